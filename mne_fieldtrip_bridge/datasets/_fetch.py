"""Download FieldTrip's tutorial data into MNE's data folder.

A dataset is gathered beside its folder and renamed once it is whole, so a folder with
anything in it counts as complete.
"""

import logging
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

import mne
import pooch

from ..runtime.files import FileName, scratch_folder
from ..runtime.messages import Verbose, log_level, logger

_BASE_URL = "https://download.fieldtriptoolbox.org/tutorial/"
_TIMEOUT_S = 15
_RETRIES = 2


_DOCSTRING = """Return the folder of {title}, and download it if need be.

    The download is not checked against a checksum.

    Parameters
    ----------
    path : path-like or None
        The folder that holds the dataset's own. By default MNE's setting
        ``{key}``, or else ``MNE_DATA``, or else ``~/mne_data``.
    force_update : bool
        Whether to download it again. That replaces the dataset's whole folder.
    download : bool
        If False, the network is never used, and absent data are an error.
    verbose : bool, str, int or None
        MNE's log level. The progress bar shows at ``"info"``.

    Returns
    -------
    folder : pathlib.Path
        With {contents}.
    """


def fetcher(name: str, files: Sequence[str], **words: str) -> Callable[..., Path]:
    """Return a dataset's ``data_path``. ``words`` are its ``title`` and ``contents``."""
    key = f"MNE_DATASETS_FIELDTRIP_{name.upper()}_PATH"

    def data_path(
        path: FileName | None = None,
        force_update: bool = False,
        download: bool = True,
        *,
        verbose: Verbose = None,
    ) -> Path:
        with log_level(verbose):
            return _fetch(name, files, _data_folder(path, key), force_update, download)

    data_path.__doc__ = _DOCSTRING.format(key=key, **words)
    data_path.__module__, data_path.__qualname__ = f"{__package__}.{name}", "data_path"
    return data_path


def _fetch(
    name: str, files: Sequence[str], root: Path, force_update: bool, download: bool
) -> Path:
    """Return a dataset's folder, with ``files`` in it and their archives unpacked."""
    folder = root / f"MNE-fieldtrip-{name.replace('_', '-')}-data"
    if folder.exists() and any(folder.iterdir()) and not (force_update and download):
        return folder
    if not download:
        raise FileNotFoundError(
            f"{folder} does not hold the data. Pass download=True to fetch them."
        )
    urls = [_BASE_URL + file for file in files]
    root.mkdir(parents=True, exist_ok=True)
    with scratch_folder(root, ".download-") as scratch, _quiet_pooch():
        new, old = scratch / "new", scratch / "old"
        new.mkdir()
        for url in urls:
            logger.info(f"Downloading {url} to {folder}")
            try:
                _download(url, new)
            except (OSError, ValueError, zipfile.BadZipFile, zlib.error) as error:
                raise OSError(
                    f"Could not fetch {url} into {folder}. If you are offline, connect "
                    "and try again, or get the following elsewhere and put it in that "
                    f"folder, with any zip file unpacked: {' '.join(urls)}\n"
                    f"The cause: {error}"
                ) from error
        if folder.exists():
            folder.rename(old)
        new.rename(folder)
    return folder


def _data_folder(path: FileName | None, key: str) -> Path:
    if path is not None:
        return Path(path).expanduser().absolute()
    for setting in (key, "MNE_DATA"):
        if value := mne.get_config(setting):
            root = Path(value).expanduser().absolute()
            # It may be a disk that is not mounted, so MNE does not create it either.
            if not root.is_dir():
                raise FileNotFoundError(
                    f"{setting} is {root}, which is not a folder. Create it, change the "
                    "setting, or pass path=."
                )
            return root
    return Path.home() / "mne_data"


@contextmanager
def _quiet_pooch() -> Iterator[None]:
    """Keep pooch, whose log ignores MNE's level, from naming our scratch folder."""
    log = pooch.get_logger()
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)


def _download(url: str, folder: Path) -> None:
    base_url, _, name = url.rpartition("/")
    source = pooch.Pooch(folder, f"{base_url}/", {name: None}, retry_if_failed=_RETRIES)
    unpack = _unpack if name.endswith(".zip") else None
    source.fetch(name, processor=unpack, downloader=_transfer)
    if unpack:
        (folder / name).unlink()
    else:  # pooch downloads to a temporary file, which only its owner may read.
        (folder / name).chmod(folder.stat().st_mode & 0o666)


def _transfer(url: str, fname: str, source: pooch.Pooch) -> None:
    """Download once. pooch tries again after a ValueError or an error of the network."""
    responses = []
    show = logger.isEnabledFor(logging.INFO) and mne.get_config("MNE_TQDM") != "off"
    downloader = pooch.HTTPDownloader(
        progressbar=show,
        chunk_size=2**16,
        timeout=_TIMEOUT_S,
        hooks=dict(response=lambda response, **_: responses.append(response)),
    )
    try:
        downloader(url, fname, source)
    except OSError as error:
        if responses and responses[-1].status_code in (401, 403, 404, 410):
            raise OSError(str(error)) from error  # Asking again would not help.
        raise
    finally:
        for response in responses:
            response.close()
    # Before version 2, urllib3 takes a closed connection for the end of the file.
    if n_missing := responses[-1].raw.length_remaining:
        raise ValueError(f"the download was cut short by {n_missing} bytes.")
    # With no checksum, a network's login page would pass for the file.
    with open(fname, "rb") as file:
        start = file.read(512).lstrip().lower()
    if not start or start.startswith((b"<!doctype html", b"<html")):
        raise OSError("the server sent a web page or nothing in place of the file.")


def _unpack(fname: str, action: str, source: pooch.Pooch) -> list[str]:
    with zipfile.ZipFile(fname) as archive:
        for member in archive.namelist():
            # Windows's rules know both separators, and drives.
            place = PureWindowsPath(member)
            if place.anchor or ".." in place.parts:
                raise OSError(f"the archive's {member!r} lies outside its folder.")
    return pooch.Unzip(extract_dir=".")(fname, action, source)
