import os
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.datasets import sample_path
from mne_fieldtrip_bridge.io.fif import read_fif, save_fif
from tests.files import DATA, public

SAMPLE = sample_path()


@pytest.fixture
def epochs():
    return ftb.read_epochs(SAMPLE)


@pytest.mark.parametrize("name", ["out.fif", "out.fif.gz"])
def test_plain_name_gives_what_the_data_are_and_comes_back(run, epochs, name):
    frame, mag, eeg, position, ears = run("convert", SAMPLE, name)[1].splitlines()
    assert "approximate" in frame and "dev_head_t" in position and "added: " in ears
    assert mag.startswith("note: sample.mat: guessed: The mag") and " in T," in mag
    assert eeg.startswith("note: sample.mat: guessed: The eeg") and " in uV," in eeg
    assert os.listdir() == [name]
    assert (
        run("convert", name, "b.mat", "--mat-version", "7.3", "--data-name", "x")[1]
        == ""
    )
    assert Path("b.mat").read_bytes().startswith(b"MATLAB 7.3")
    assert_array_equal(ftb.load("b.mat", "x").trial, epochs.get_data())


def test_suffix_chooses_the_kind(run):
    run("convert", SAMPLE, "a_raw.fif")
    assert mne.io.read_raw("a_raw.fif").n_times == 16 * 51
    run("convert", SAMPLE, "a-info.fif")
    assert "info, 79 channels" in run("convert", "a-info.fif", "a.mat")[0]
    assert (
        "as the name a-ave.fif asks" in run("convert", SAMPLE, "a-ave.fif", status=1)[1]
    )


def test_cell_of_averages_shares_a_file_and_comes_back_as_a_cell(run, epochs):
    evokeds = epochs.average(by_event_type=True)
    ftb.write("a.mat", evokeds)
    run("convert", "a.mat", "a.fif")
    run("convert", "a.fif", "b.mat")
    assert_allclose([t.avg for t in ftb.load("b.mat")], [e.data for e in evokeds], 1e-6)


def test_averages_with_other_sensors_do_not_share_a_file(run, epochs):
    evokeds = epochs.average(by_event_type=True)
    evokeds[1].info["chs"][0]["loc"][0] += 0.01
    ftb.write("a.mat", evokeds, "erf")
    assert "--data-name 'erf{1}'" in run("convert", "a.mat", "a.fif", status=1)[1]
    run("convert", "a.mat", "a.fif", "--data-name", "erf{2}")


def test_inactive_projector_is_not_applied(run):
    info = mne.create_info(3, 100.0, "eeg")
    epochs = mne.EpochsArray(1e-6 * np.arange(24.0).reshape(2, 3, 4), info)
    epochs.set_eeg_reference(projection=True).save("a-epo.fif", fmt="double")
    run("convert", "a-epo.fif", "a.mat")
    assert_array_equal(ftb.load("a.mat").trial, epochs.get_data())


def test_flags_reach_the_conversion(run, epochs):
    data = ftb.load(SAMPLE)
    data.trial[0], data.time[0] = data.trial[0][:, :-5], data.time[0][:-5]
    ftb.write(
        "a.mat", data.replace(sampleinfo=None, trialinfo=np.tile([1.0, 7], (16, 1)))
    )
    assert "--unequal crop" in run("convert", "a.mat", "a.fif", status=1)[1]
    flags = ["--unequal", "crop", "--units", "eeg=mV", "--trialinfo-column", "1"]
    run("convert", "a.mat", "a.fif", *flags)
    back = read_fif(Path("a.fif"))
    assert set(back.events[:, 2]) == {7}
    assert_allclose(back.get_data("eeg"), 1e3 * epochs.get_data("eeg")[..., :-5])


@pytest.mark.parametrize(
    "args, cause",
    [
        (["absent.mat", "a.fif"], "does not exist"),
        ([SAMPLE, "a.txt"], ".fif"),
        ([SAMPLE, "nowhere/a.fif"], "No such folder"),
        ([SAMPLE, "a.fif", "--mat-version", "7"], "--mat-version"),
        ([DATA / "datatypes/source_dics.mat", "a.fif"], "source_dics.mat"),
    ],
)
def test_refusal_names_its_cause_and_leaves_nothing(run, args, cause):
    assert cause in run("convert", *args, status=1)[1]
    assert os.listdir() == []


def test_nothing_is_overwritten_unasked_and_the_input_never(run):
    Path("a.fif").write_text("old")
    assert "--overwrite" in run("convert", SAMPLE, "a.fif", status=1)[1]
    assert Path("a.fif").read_text() == "old"
    run("convert", SAMPLE, "a.fif", "--overwrite")
    os.link("a.fif", "a.mat")
    assert (
        "input itself" in run("convert", "a.fif", "a.mat", "--overwrite", status=1)[1]
    )


def test_interrupted_save_leaves_the_old_file(run, monkeypatch):
    def save(self, fname, **options):
        fname.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(mne.BaseEpochs, "save", save)
    Path("a.fif").write_text("old")
    run("convert", SAMPLE, "a.fif", "--overwrite", status=130)
    assert (os.listdir(), Path("a.fif").read_text()) == (["a.fif"], "old")


def test_parts_of_a_split_file_find_each_other_and_replace_nothing(tmp_path):
    samples = np.random.default_rng(0).normal(size=(4, 100_000))
    raw = mne.io.RawArray(samples, mne.create_info(4, 1000.0))
    options = dict(keep=SAMPLE, split_size="2MB")
    (tmp_path / "a-1.fif").write_text("old")
    with pytest.raises(FileExistsError, match="a-1.fif"):
        save_fif(raw, tmp_path / "a.fif", overwrite=False, **options)
    assert os.listdir(tmp_path) == ["a-1.fif"]
    save_fif(raw, tmp_path / "a.fif", overwrite=True, **options)
    assert_array_equal(read_fif(tmp_path / "a.fif").get_data(), samples)


def test_truncated_fif_is_not_taken_for_sensors(run):
    run("convert", SAMPLE, "a.fif")
    Path("b.fif").write_bytes(Path("a.fif").read_bytes()[:5000])
    assert "cut short" in run("convert", "b.fif", "b.mat", status=1)[1]


@pytest.mark.parametrize(
    "name",
    [
        "test.vhdr",
        "testdata_ctf_short_discontinuous.ds",
        "test_ctf_comp_raw.fif",
        "MQKIT_125_2sec.con",
        "220307_opticaldensity.snirf",
        "4Dsim/c,rfDC",
    ],
)
def test_vendor_recording_keeps_its_samples(run, name):
    fname = public(f"vendor/{name}")
    run("convert", fname, "a.mat")
    reader = mne.io.read_raw_bti if "," in name else mne.io.read_raw
    samples = reader(fname, verbose="error").get_data(verbose="error")
    assert_array_equal(ftb.load("a.mat").trial[0], samples)


def test_extension_may_be_in_upper_case(run):
    for name in ("test.eeg", "test.vmrk"):
        shutil.copyfile(public(f"vendor/{name}"), name)
    shutil.copyfile(public("vendor/test.vhdr"), "test.VHDR")
    assert "32 channels" in run("convert", "test.VHDR", "a.MAT")[0]


def test_neuroscan_sample_size_is_never_guessed(run):
    args = ["convert", public("vendor/scan41_short.cnt"), "a.mat", "--overwrite"]
    assert "--cnt-format int16" in run(*args, status=1)[1]
    assert "look like int16" in run(*args, "--cnt-format", "int32")[1]
    assert "look like" not in run(*args, "--cnt-format", "int16")[1]
    assert ftb.load("a.mat").trial[0].shape == (128, 3070)
