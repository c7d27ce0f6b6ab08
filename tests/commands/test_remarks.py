"""What convert and realign say on stderr, and the flags that settle it."""

import argparse
import glob
import os
import re
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands.console.flags import add_reading_arguments, as_flags
from mne_fieldtrip_bridge.datasets import sample_path
from tests.commands.test_info import eeg
from tests.files import DATA, public

NEUROMAG = "fieldtrip_files/neuromag306_epoched_v7.mat"


def write_cap(fname, first="ch0"):
    """Write electrodes whose axes nothing tells."""
    pos = np.random.default_rng(0).normal(size=(40, 3))
    pos[:, 2] = np.abs(pos[:, 2])
    pos *= 90 / np.linalg.norm(pos, axis=1, keepdims=True)
    label = [first, *(f"ch{k}" for k in range(1, 40))]
    ftb.write(fname, ftb.Elec(label=label, elecpos=pos, unit="mm"))


def warnings_in(err):
    return [line for line in err.splitlines() if line.startswith("warning: ")]


def test_idle_projector_is_told_of_and_can_be_left_out_or_kept(run):
    fname = public(NEUROMAG)
    err = run("convert", fname, "a-epo.fif")[1]
    (warning,) = warnings_in(err)
    assert fname.name in warning and "idle_projs" not in err
    assert "--no-idle-projs" in warning and "--idle-projs" in warning

    assert not re.search(
        "idle.projs", run("convert", fname, "b-epo.fif", "--no-idle-projs", "-v")[1]
    )
    data = ftb.load(fname)
    found = mne.read_epochs("b-epo.fif").get_data("EEG 030")[0, 0]
    assert_allclose(found, data.trial[0][data.label.index("EEG 030")], atol=1e-10)

    err = run("convert", fname, "c-epo.fif", "--idle-projs")[1]
    assert not warnings_in(err) and "idle-projs" not in err
    assert len(mne.io.read_info("c-epo.fif")["projs"]) == 1


def test_guessed_unit_is_named_and_a_given_one_only_with_verbose(run):
    fname = public("fieldtrip_files/CNT_epoched_v7.mat")
    assert re.search(f"note: {fname.name}: .* uV", run("convert", fname, "a.fif")[1])
    assert "uV" not in run("convert", fname, "b.fif", "--units", "uV")[1]
    err = run("convert", fname, "c.fif", "--units", "uV", "-v")[1]
    assert "given: The samples are in uV" in err


def test_doubts_of_a_file_are_one_warning_that_names_flags(run):
    write_cap("cap.mat", "Öl")
    out, err = run("convert", "cap.mat", "a-info.fif")
    (warning,) = warnings_in(err)
    assert all(word in warning for word in ("cap.mat", "--coordsys", "ASCII"))
    assert "coordsys=" not in out + err


@pytest.mark.parametrize("flags", [(), ("--jobs", "2")])
def test_batch_says_what_a_single_conversion_says(run, flags):
    write_cap("cap.mat")
    cap = run("convert", "cap.mat", "a.fif")[1]
    sample = run("convert", sample_path(), "b.fif")[1]
    said = run("convert", "cap.mat", sample_path(), "--out", "out", *flags)[1]
    # In parallel, each file speaks when it is done.
    assert said == cap + sample or (flags and said == sample + cap)


def test_strict_writes_nothing_of_what_would_warn(run):
    write_cap("cap.mat")
    err = run("convert", "cap.mat", "a.fif", "--strict", status=1)[1]
    assert "--coordsys" in err and "--strict" in err and not warnings_in(err)
    assert os.listdir() == ["cap.mat"]
    run("convert", "cap.mat", sample_path(), "--out", "out", "--strict", status=1)
    assert glob.glob("*", root_dir="out") == ["sample-epo.fif"]
    run("convert", "cap.mat", "a.fif", "--strict", "--coordsys", "ras")
    run("convert", "a.fif", "b.mat", "--strict")


def test_strict_holds_on_the_way_to_a_mat_file(run):
    args = public("vendor/scan41_short.cnt"), "a.mat", "--cnt-format", "int32"
    assert "look like int16" in run("convert", *args, "--strict", status=1)[1]
    assert os.listdir() == []


@pytest.mark.parametrize(
    "types, expected",
    [
        ("seeg", ["seeg"] * 3),
        ("mean(Cz, Pz)=eog,Pz=ecg", ["eeg", "eog", "ecg"]),
        ("seeg,Pz=ecg", ["seeg", "seeg", "ecg"]),
    ],
)
def test_types_are_given_for_all_or_by_label(run, types, expected):
    ftb.write("a.mat", eeg(["Fz", "mean(Cz, Pz)", "Pz"]))
    run("convert", "a.mat", "a-epo.fif", "--ch-types", types)
    assert mne.io.read_info("a-epo.fif").get_channel_types() == expected


def test_names_of_codes_and_a_montage_reach_the_file(run):
    ftb.write("a.mat", eeg(trialinfo=np.array([[1.0], [2]])))
    flags = "--event-id", "left=1,right=2", "--montage", "biosemi64"
    run("convert", "a.mat", "a-epo.fif", *flags)
    epochs = mne.read_epochs("a-epo.fif")
    assert epochs.event_id == dict(left=1, right=2)
    assert epochs.info["chs"][1]["loc"][2] > 0.08
    run("convert", "a.mat", "b.fif", "--event-id", "left", status=2)


def test_parameter_chooses_the_field(run):
    stat, time = np.array([[1.0, 2, 3]]), np.arange(3) / 100
    fields = dict(label=["Cz"], time=time, dimord="chan_time", avg=20 * stat, stat=stat)
    ftb.write("a.mat", dict(data=fields))
    run("convert", "a.mat", "a-ave.fif", "--parameter", "stat")
    assert_allclose(mne.read_evokeds("a-ave.fif")[0].data, stat)


def test_shortest_abbreviation_of_mat_version_works(run):
    run("convert", sample_path(), "a.fif")
    run("convert", "a.fif", "a.mat", "--m", "7.3")
    assert Path("a.mat").read_bytes().startswith(b"MATLAB 7.3")


@pytest.mark.parametrize(
    "advice, reworded",
    [
        ("Pass ch_types= to set it.", "Pass --ch-types to set it."),
        ("but montage='biosemi64' fits", "but --montage biosemi64 fits"),
        ("Check units=, or pass units='none'.", "Check --units, or pass --units none."),
        ("Pass units=dict(grad='T/m') if", "Pass --units grad=T/m if"),
        ("Pass bin_width=1/T, with", "Pass --bin-width 1/T, with"),
        ("as parameter=: pow", "as --parameter: pow"),
        ("Check event_id=.", "Check --event-id."),
        ("(because of strict=True.)", "(because of --strict.)"),
    ],
)
def test_advice_names_flags(advice, reworded):
    assert as_flags(advice) == reworded


@pytest.mark.parametrize("label", ["units='uV'", "ch_types=", "idle_projs=True"])
def test_label_that_looks_like_advice_stays_as_it_is(run, label):
    ftb.write("a.mat", eeg(["Fz", "Cz", "Pz", label]))
    for said in (run("convert", "a.mat", "a.fif")[1], run("check", "a.mat")[0]):
        said = " ".join(said.split())
        assert f"type of {label}," in said and "Pass --ch-types" in said


def test_realign_tells_its_guesses_on_stderr_with_the_name_of_the_file(run):
    shutil.copy(DATA / "realign/singlesphere_5mm.mat", "a.mat")
    out, err = run("realign", "a.mat", "--out", "out", "--data-name", "data")
    (warning,) = warnings_in(err)
    assert warning.startswith("warning: a.mat: ") and "sphere of 9 cm" in warning
    assert len(out.splitlines()) == 2


def test_bin_width_can_be_typed_as_the_advice_spells_it():
    parser = argparse.ArgumentParser(exit_on_error=False)
    add_reading_arguments(parser)
    assert parser.parse_args(["--bin-width", "1/2.5"]).bin_width == 0.4
    for text in ("1/0", "1/T", "1/"):
        with pytest.raises(argparse.ArgumentError, match="not a positive number"):
            parser.parse_args(["--bin-width", text])
