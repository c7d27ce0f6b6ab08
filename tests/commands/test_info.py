import io
import re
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
        *(
            "data: raw",
            "60 mag, 19 eeg",
            "mag in T (guessed), eeg in uV (guessed)",
            "trials: 16",
        ),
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
    out, err = run("info", fname)
    assert not re.search("sensor model|make_forward|projector|note: ", err)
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


def eeg(label=("Fz", "Cz", "Pz"), **fields):
    trial = list(np.random.default_rng(0).normal(0, 20, (2, len(label), 50)))
    time = [np.arange(50) / 100] * 2
    return ftb.RawData(label=list(label), trial=trial, time=time, **fields)


def made_by(function, **options):
    return dict(version=dict(name=f"{function}.m"), **options)


def test_only_guesses_are_marked_as_guesses(run):
    label = ["Fz", "Cz", "Pz"]
    ftb.write("a.mat", eeg(hdr=dict(Fs=100.0, label=label, chanunit=["uV"] * 3)))
    ftb.write("b.mat", eeg([*label, "odd"]))
    stated, guessed = run("info", "a.mat", "b.mat")[0].split("b.mat")
    assert "eeg in uV\n" in stated and "guessed" not in stated
    assert "eeg in uV (guessed)" in guessed
    assert re.search(r"channels: .*guessed", guessed)


def test_z_scores_and_ratios_have_no_unit(run):
    ftb.write("z.mat", eeg(cfg=made_by("ft_channelnormalise")))
    power = dict(label=["Cz"], freq=np.arange(1.0, 4), powspctrm=np.full((1, 3), 400.0))
    power["dimord"] = "chan_freq"
    ftb.write("power.mat", ftb.Freq(**power))
    cfg = made_by("ft_math", operation="x1./x2", parameter="powspctrm")
    ftb.write("ratio.mat", ftb.Freq(**power, cfg=cfg))
    for name in ("z.mat", "ratio.mat"):
        assert "sample units: no unit\n" in run("info", name)[0]
    assert "sample units: eeg in uV (guessed)\n" in run("info", "power.mat")[0]


def test_bad_file_does_not_hide_the_next(run):
    out, err = run("info", "absent.mat", sample_path(), status=1)
    assert "absent.mat" in err and "60 mag" in out


def test_unreadable_file_is_named(run):
    assert "a.mat" in run("info", "a.mat", status=1)[1]
    Path("a.mat").write_bytes(sample_path().read_bytes()[:5000])
    assert "a.mat" in run("info", "a.mat", status=1)[1]
