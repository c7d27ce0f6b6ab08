"""Files that FieldTrip, MATLAB and the vendors' systems wrote."""

import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import cases, public, public_cases
from tests.physics import assert_same, caught, dipoles_around, error, mne_forward

MAT_FILES = cases("datatypes/*.mat") + public_cases(
    "fieldtrip_files/*.mat", "templates/*.mat", "wild/*.mat", "derived/*.mat"
)
VENDOR = {
    "4Dsim/c,rfDC": mne.io.read_raw_bti,
    "MQKIT_125_2sec.con": mne.io.read_raw_kit,
    "test_ctf_comp_raw.fif": mne.io.read_raw_fif,
    "testdata_ctf_short_discontinuous.ds": mne.io.read_raw_ctf,
    "test-ave.fif.gz": lambda f: mne.read_evokeds(f, 0),
    "test.vhdr": mne.io.read_raw_brainvision,
    "scan41_short.cnt": lambda f: mne.io.read_raw_cnt(f, data_format="int16"),
    "220307_opticaldensity.snirf": mne.io.read_raw_snirf,
}


def _variables(fname):
    return {v.name: ftb.load(fname, v.name) for v in ftb.list_variables(fname)}


@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize("fname", MAT_FILES)
def test_what_is_loaded_and_written_is_unchanged(fname, version, tmp_path):
    before = _variables(fname)
    caught(ftb.write, tmp_path / "a.mat", before, version=version)
    assert_same(before, _variables(tmp_path / "a.mat"))


def _shapes(value, path=""):
    if getattr(value.dtype, "names", None):
        return {
            key: shape
            for name in set(value.dtype.names) - {"cfg", "fsample"}
            for key, shape in _shapes(value.flat[0][name], f"{path}.{name}").items()
        }
    return {path: value.shape}


@pytest.mark.parametrize("fname", cases("datatypes/*.mat"))
def test_fields_keep_the_shapes_that_fieldtrip_gave_them(fname, tmp_path):
    ftb.write(tmp_path / "a.mat", ftb.load(fname, "expected"), "expected")
    ours, theirs = (
        scipy.io.loadmat(f)["expected"] for f in (tmp_path / "a.mat", fname)
    )
    assert _shapes(ours) == _shapes(theirs)


@pytest.mark.parametrize("name", ["CNT_averaged", "CNT_epoched", "CTF_epoched"])
def test_mat_versions_give_the_same_structure(name):
    files = [public(f"fieldtrip_files/{name}_{v}.mat") for v in ("v7", "v73")]
    assert_same(*map(ftb.load, files))


def _trials(data):
    if isinstance(data, ftb.RawData):
        return np.hstack(data.trial), data.time[0]
    return (data.avg if data.trial is None else np.hstack(data.trial)), data.time


@pytest.mark.parametrize("fname", MAT_FILES)
def test_samples_times_and_labels_survive_fif(fname, tmp_path):
    for name, data in _variables(fname).items():
        if type(data) not in (ftb.RawData, ftb.Timelock):
            continue
        if data.get("trial") is None and data.get("avg") is None:
            continue
        reader = ftb.read_raw if "not_uniform" in fname.name else ftb.read
        inst, _ = caught(reader, fname, data_name=name)
        if isinstance(inst, mne.Evoked):
            inst.save(path := tmp_path / f"{name}-ave.fif")
            inst = mne.read_evokeds(path, 0, proj=False)
        elif isinstance(inst, mne.BaseEpochs):
            inst.save(path := tmp_path / f"{name}-epo.fif")
            inst = mne.read_epochs(path, proj=False, verbose="error")
        else:
            inst.save(path := tmp_path / f"{name}_raw.fif")
            inst = mne.io.read_raw_fif(path)
        back, _ = caught(ftb.to_fieldtrip, inst)
        (found, found_time), (expected, time) = _trials(back), _trials(data)
        assert back.label == data.label
        assert_allclose(found_time[: time.size], time, atol=1e-5)
        in_microvolts = np.abs(expected).max(1) > 1e3 * np.abs(found).max(1)
        assert_allclose(
            found, expected * np.where(in_microvolts, 1e-6, 1)[:, None], 1e-6
        )


@pytest.mark.parametrize("name", VENDOR)
def test_vendor_recording_keeps_samples_and_forward(name, tmp_path):
    before, _ = caught(VENDOR[name], public(f"vendor/{name}"))
    ftb.write(tmp_path / "a.mat", before)
    after = ftb.read(tmp_path / "a.mat")
    assert after.ch_names == before.ch_names
    assert after.get_channel_types() == before.get_channel_types()
    assert after.info["bads"] == before.info["bads"]
    assert after.compensation_grade == before.compensation_grade
    assert [p["desc"] for p in after.info["projs"]] == [
        p["desc"] for p in before.info["projs"]
    ]
    assert_array_equal(after.get_data(), before.get_data())
    assert_allclose(after.times, before.times, atol=1e-9)
    if isinstance(before, mne.io.BaseRaw):
        assert after.first_samp == before.first_samp
        assert_allclose(after.annotations.onset, before.annotations.onset, atol=1e-5)
        assert_array_equal(
            after.annotations.description, before.annotations.description
        )
    if "mag" in before:
        origin = np.array([0, 0, 0.0 if "KIT" in name else 0.04])
        radius = 0.075 if "eeg" in before else None
        old, new = (
            mne_forward(inst.info, dipoles_around(origin), origin, radius)
            for inst in (before, after)
        )
        kinds = np.array(old["info"].get_channel_types())
        for kind in set(kinds):
            rows = kinds == kind
            assert error(new["sol"]["data"][rows], old["sol"]["data"][rows]) < 1e-3


def test_samples_agree_with_mnes_reader_of_the_vendor_file():
    vendor, _ = caught(VENDOR["scan41_short.cnt"], public("vendor/scan41_short.cnt"))
    raw = ftb.read_raw(public("fieldtrip_files/CNT_raw_v7.mat"))
    expected = vendor.get_data(raw.ch_names, stop=raw.n_times)
    assert_allclose(raw.get_data(), expected, rtol=1e-5, atol=1e-12)


def test_given_info_is_matched_across_spellings():
    vendor = mne.io.read_raw_ctf(public("vendor/testdata_ctf_short_discontinuous.ds"))
    epochs = ftb.read_epochs(public("derived/ctf_g3br.mat"), vendor.info)
    assert epochs.ch_names[-1] == "MZP01"
    assert epochs.compensation_grade == 3
    expected = vendor.info["chs"][vendor.ch_names.index("MZP01-4304")]["loc"]
    assert_array_equal(epochs.info["chs"][-1]["loc"], expected)
    assert vendor.compensation_grade == 0
