import os
import webbrowser
from html.parser import HTMLParser
from pathlib import Path

import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.datasets import sample_path
from tests.commands.test_info import eeg, made_by
from tests.commands.test_remarks import write_cap


@pytest.mark.parametrize("columns", [60, 120])
def test_record_and_history_fit_the_terminal(run, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    cfg = made_by("ft_preprocessing")
    for function in ["ft_selectdata", "ft_redefinetrial"] * 20:
        cfg = made_by(function, previous=cfg)
    ftb.write("a.mat", eeg(cfg=cfg))
    out, err = run("check", "a.mat")
    assert err == "" and "!" not in out
    assert columns - 20 < max(map(len, out.splitlines())) <= columns
    out = " ".join(out.split())
    assert "unit guessed The eeg samples are taken to be in uV" in out
    assert "history ft_preprocessing, ft_selectdata" in out and "41 steps" in out


def test_what_would_warn_is_marked_and_fails_only_if_strict(run):
    write_cap("cap.mat")
    out, err = run("check", "cap.mat")
    assert "\n! frame" in out and "--coordsys" in out and err == ""
    assert run("check", "cap.mat", "--strict", status=1)[0] == out
    assert "!" not in run("check", "cap.mat", "--strict", "--coordsys", "ras")[0]


def test_each_structure_of_a_file_is_shown_unless_one_is_named(run):
    ftb.write("a.mat", dict(one=eeg(), many=[eeg(), eeg()]))
    titles = [x for x in run("check", "a.mat")[0].splitlines() if x.startswith("a.mat")]
    assert sorted(titles) == ["a.mat, many{1}", "a.mat, many{2}", "a.mat, one"]
    assert "many" not in run("check", "a.mat", "--data-name", "one")[0]


def test_bad_file_or_folder_does_not_stop_the_others(run):
    for folder in ("empty", "study"):
        os.mkdir(folder)
    Path("study/a.mat").write_text("not a MAT file")
    ftb.write("study/b.mat", eeg())
    out, err = run("check", "empty", "study", status=1, errors=2)
    assert out.startswith("b.mat\n") and "a.mat" in err and "empty" in err


def test_recording_is_checked_for_the_way_to_fieldtrip(run):
    run("convert", sample_path(), "a.fif")
    assert "SI units" in run("check", "a.fif")[0]
    assert "--units cannot apply" in run("check", "a.fif", "--units", "uV", status=1)[1]


def test_label_does_not_steer_the_terminal(run):
    ftb.write("a.mat", eeg(["Fz", "Cz", "\x1b[2J"]))
    assert r"\x1b[2J" in run("check", "a.mat")[0]


def test_page_has_each_file_and_labels_stay_text(run, monkeypatch):
    monkeypatch.setattr(webbrowser, "open_new_tab", pytest.fail)
    data = ftb.load(sample_path())
    ftb.write("odd.mat", data.replace(label=[*data.label[:-1], "<b>x</b>"]))
    ftb.write("plain.mat", eeg())
    out = run(
        "check", "odd.mat", "plain.mat", "absent.mat", "--html", "a.html", status=1
    )[0]
    assert all(word in out for word in ("odd.mat", "plain.mat", "guessed"))
    page, text, parser = Path("a.html").read_text("utf-8"), [], HTMLParser()
    parser.handle_data = text.append
    parser.feed(page)
    assert "<b>x</b>" not in page
    for word in ("<b>x</b>", "odd.mat", "plain.mat", "absent.mat"):
        assert word in "".join(text)
    assert sorted(os.listdir()) == ["a.html", "odd.mat", "plain.mat"]


def test_page_replaces_nothing_unasked(run):
    Path("a.html").write_text("old")
    args = "check", sample_path(), "--html"
    assert "--overwrite" in run(*args, "a.html", status=1)[1]
    assert Path("a.html").read_text() == "old"
    assert ".html" in run(*args, "a.mat", "--overwrite", status=1)[1]
    run(*args, "a.html", "--overwrite")
    assert "sample.mat" in Path("a.html").read_text("utf-8")
