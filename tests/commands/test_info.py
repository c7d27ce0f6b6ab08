import io
import sys
from pathlib import Path

import numpy as np
import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import main
from mne_fieldtrip_bridge.datasets import sample_path
from tests.files import cases, public, public_cases


def test_sample_is_described(run):
    out = " ".join(run("info", sample_path())[0].split())
    for fact in (
        *("data: raw", "60 mag, 19 eeg", "mag in T, eeg in uV", "trials: 16"),
        *(
            "rate: 100 Hz",
            "system: ctf",
            "unit: cm",
            "coordsys: ctf",
            "balancing: none",
        ),
    ):
        assert fact in out


def test_balancing_is_named(run):
    assert "G3BR" in run("info", public("derived/ctf_g3br.mat"))[0]


@pytest.mark.parametrize("fname", cases("datatypes/*.mat") + public_cases("*/*.mat"))
def test_every_variable_of_a_real_file_is_listed(run, fname):
    out = run("info", fname)[0]
    assert all(f"  {variable.name} " in out for variable in ftb.list_variables(fname))
    assert "problem:" not in out


def test_text_of_a_file_stays_text_on_an_ascii_console(tmp_path, monkeypatch):
    elec = ftb.load(sample_path()).elec.replace(type="\x1b[2J\nµ脑")
    ftb.write(tmp_path / "a.mat", elec)
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["info", str(tmp_path / "a.mat")]) == 0
    assert rb"\x1b[2J\n\xb5\u8111" in console.buffer.getvalue()


def test_data_name_chooses_one_variable(run):
    ftb.write("a.mat", dict(cap=ftb.load(sample_path()).elec, x=np.eye(2)))
    assert run("info", "a.mat", "--data-name", "cap")[0].startswith("cap: elec")
    assert "no FieldTrip" in run("info", "a.mat", "--data-name", "x")[0]
    assert "cap (elec)" in run("info", "a.mat", "--data-name", "y", status=1)[1]


def test_unreadable_file_is_named(run):
    assert "a.mat" in run("info", "a.mat", status=1)[1]
    Path("a.mat").write_bytes(sample_path().read_bytes()[:5000])
    assert "a.mat" in run("info", "a.mat", status=1)[1]
