"""The fetchers, against a server on this machine."""

import io
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pooch
import pytest
import urllib3

from mne_fieldtrip_bridge.datasets import _fetch, mouse_eeg, subject01

KEY = "MNE_DATASETS_FIELDTRIP_SUBJECT01_PATH"
FOLDER = "MNE-fieldtrip-subject01-data"
MEG4 = "Subject01.ds/Subject01.meg4"
MOUSE = ["S1s_10Hz.cnt"] + [
    f"Num1_MinDef_M_Normal_age12_num10{end}"
    for end in (".hdr", ".img", "Atlas.hdr", "Atlas.img")
]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = self.server.files.get(self.path)
        if body is None:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        is_cut = len(self.server.asked) <= self.server.n_cut
        self.wfile.write(body[:-3] if is_cut else body)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path_factory):
    home = str(tmp_path_factory.mktemp("home"))
    for name in ("HOME", "USERPROFILE", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, home)
    for name in (KEY, "MNE_DATA", "MNE_TQDM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda _: None))
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.n_cut = [], 0
        server.files = {f"/mouse_eeg/{name}": name.encode() for name in MOUSE}
        server.files["/Subject01.zip"] = zipped({MEG4: "first"})
        monkeypatch.setattr(
            _fetch, "_BASE_URL", f"http://127.0.0.1:{server.server_port}/"
        )
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def test_archive_is_unpacked_and_downloaded_once(server, tmp_path):
    folder = subject01.data_path(tmp_path)
    assert list(tmp_path.iterdir()) == [folder] == [tmp_path / FOLDER]
    assert [p.name for p in folder.iterdir()] == ["Subject01.ds"]
    assert (folder / MEG4).read_text() == "first"
    assert subject01.data_path(str(tmp_path)) == folder
    assert server.asked == ["/Subject01.zip"]


def test_mouse_study_has_its_five_files(tmp_path):
    folder = mouse_eeg.data_path(tmp_path / "not" / "yet")
    assert {p.name: p.read_text() for p in folder.iterdir()} == {n: n for n in MOUSE}


def test_argument_beats_own_key_beats_mne_data_beats_home(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    assert subject01.data_path().parent == tmp_path / "mne_data"
    for key in ("MNE_DATA", KEY):
        monkeypatch.setenv(key, str(tmp_path / key))
        with pytest.raises(FileNotFoundError, match=f"^{key} is .* not a folder"):
            subject01.data_path()
        (tmp_path / key).mkdir()
        assert subject01.data_path().parent == tmp_path / key
    assert subject01.data_path("~/given").parent == tmp_path / "given"


def test_without_download_the_server_is_never_asked(server, tmp_path):
    (tmp_path / FOLDER).mkdir()
    with pytest.raises(FileNotFoundError, match="download=True"):
        subject01.data_path(tmp_path, download=False)
    assert not server.asked
    folder = subject01.data_path(tmp_path)
    assert subject01.data_path(tmp_path, force_update=True, download=False) == folder
    assert len(server.asked) == 1


def test_update_replaces_the_data_only_if_it_succeeds(server, tmp_path):
    folder = subject01.data_path(tmp_path)
    del server.files["/Subject01.zip"]
    with pytest.raises(OSError, match="404"):
        subject01.data_path(tmp_path, force_update=True)
    assert (folder / MEG4).read_text() == "first"
    server.files["/Subject01.zip"] = zipped({MEG4: "second"})
    subject01.data_path(tmp_path, force_update=True)
    assert (folder / MEG4).read_text() == "second"
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize(
    "last, cause",
    [(None, "404"), (b"", "or nothing"), (b"\n<!DOCTYPE html>Log in", "web page")],
)
def test_failure_of_the_last_file_leaves_nothing(server, tmp_path, last, cause):
    server.files[f"/mouse_eeg/{MOUSE[-1]}"] = last
    with pytest.raises(OSError, match=cause):
        mouse_eeg.data_path(tmp_path)
    assert len(server.asked) == 5
    assert not list(tmp_path.iterdir())


@pytest.fixture(params=[True, False], ids=["urllib3 2", "urllib3 1"])
def either_urllib3(request, monkeypatch):
    """Before version 2, it did not compare what came with the promised length."""
    init = urllib3.HTTPResponse.__init__

    def with_check(self, *args, **options):
        init(self, *args, **options | dict(enforce_content_length=request.param))

    monkeypatch.setattr(urllib3.HTTPResponse, "__init__", with_check)


def test_download_that_breaks_off_is_tried_again(server, tmp_path, either_urllib3):
    server.n_cut = 2
    folder = mouse_eeg.data_path(tmp_path)
    assert {p.name: p.read_text() for p in folder.iterdir()} == {n: n for n in MOUSE}
    assert len(server.asked) == len(MOUSE) + 2


def test_downloads_have_the_permissions_of_any_new_file(tmp_path):
    (tmp_path / "plain").touch()
    modes = {p.stat().st_mode for p in mouse_eeg.data_path(tmp_path).iterdir()}
    assert modes == {(tmp_path / "plain").stat().st_mode}


def test_download_that_breaks_off_leaves_nothing(server, tmp_path, either_urllib3):
    server.n_cut = 3
    with pytest.raises(OSError, match="Could not fetch .*S1s_10Hz.cnt into"):
        mouse_eeg.data_path(tmp_path)
    assert not list(tmp_path.iterdir())


def test_damaged_archive_leaves_nothing(server, tmp_path):
    server.files["/Subject01.zip"] = zipped({MEG4: "first"}).replace(b"first", b"worst")
    with pytest.raises(OSError, match="CRC"):
        subject01.data_path(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("member", ["../../out", "a\\..\\..\\out", "{}/out"])
def test_archive_cannot_write_outside_its_folder(server, tmp_path, member):
    server.files["/Subject01.zip"] = zipped({MEG4: "a", member.format(tmp_path): "b"})
    with pytest.raises(OSError, match="outside its folder"):
        subject01.data_path(tmp_path)
    assert not list(tmp_path.iterdir())


def test_offline_message_names_the_url_and_the_folder(monkeypatch, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        monkeypatch.setattr(_fetch, "_BASE_URL", url)
        with pytest.raises(OSError, match="offline") as error:
            subject01.data_path(tmp_path)
    assert f"{url}Subject01.zip into {tmp_path / FOLDER}" in str(error.value)


@pytest.mark.parametrize("verbose, shown", [("info", True), ("warning", False)])
def test_progress_bar_follows_the_log_level(tmp_path, capsys, verbose, shown):
    level = pooch.get_logger().level
    subject01.data_path(tmp_path, verbose=verbose)
    assert ("100%" in capsys.readouterr().err) == shown
    assert pooch.get_logger().level == level
