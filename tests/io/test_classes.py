"""The class, shape and value with which numbers and text reach MATLAB and FIF."""

import pickle

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge import matfile
from mne_fieldtrip_bridge.io.fif import save_fif

SECONDS = np.array([0.52, 0.3505, np.nan])


@pytest.fixture
def fname(tmp_path):
    return tmp_path / "a.mat"


def trials(dtype=float, **fields):
    samples = list(np.random.default_rng(0).normal(0, 10, (3, 2, 50)).astype(dtype))
    time = [np.arange(50) / 100] * 3
    return ftb.RawData(label=["Fz", "Cz"], trial=samples, time=time, **fields)


def epochs_with(**columns):
    info = mne.create_info(["Cz"], 100.0, "eeg")
    return mne.EpochsArray(
        np.ones((3, 1, 5)) / 1e5, info, metadata=pd.DataFrame(columns)
    )


def in_matlab(fname, name="data"):
    return loadmat(fname, mat_dtype=True)[name]


def test_new_integers_are_doubles_unless_that_rounds_them(fname):
    data = trials(
        "i2",
        trialinfo=np.array([[1, 500], [2, 333], [1, 700]]),
        sampleinfo=np.array([[1, 50]] * 3, "i4"),
        cfg=dict(n=np.int64(3), cell=[np.arange(2)], stamp=np.array([2**60 + 1])),
    )
    ftb.write(fname, data)
    found = in_matlab(fname)[0, 0]
    cfg = found["cfg"][0, 0]
    arrays = [found["trialinfo"], found["sampleinfo"], *found["trial"][0]]
    assert {x.dtype.name for x in [*arrays, cfg["n"], cfg["cell"][0, 0]]} == {"float64"}
    assert cfg["stamp"].item() == 2**60 + 1
    assert data.trial[0].dtype == "i2"


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_loaded_integers_keep_their_class(fname, version):
    cfg = dict(n=np.int64(3), cell=[np.arange(2, dtype="u1")])
    data = trials("i2", trialinfo=np.arange(3, dtype="i4"), cfg=cfg)
    matfile.write_variables(fname, dict(data=data.to_struct()), version=version)
    data = pickle.loads(pickle.dumps(ftb.load(fname).copy()))
    ftb.write(fname, data.replace(own=np.arange(3)), overwrite=True)
    found = in_matlab(fname)[0, 0]
    cfg = found["cfg"][0, 0]
    arrays = found["trial"][0, 0], found["trialinfo"], cfg["n"], cfg["cell"][0, 0]
    assert [x.dtype for x in (*arrays, found["own"])] == ["i2", "i4", "i8", "u1", "f8"]


@pytest.mark.parametrize(
    "value",
    [np.ones((3, 1)), np.ones((3, 1), "i2"), np.ones((1, 3), "u1"), np.int32([[3]])],
)
@pytest.mark.parametrize("name", ["x", "s.x"])
def test_a_bare_variable_keeps_its_shape_and_class(fname, value, name):
    savemat(fname, dict(x=value, s=dict(x=value)))
    loaded = ftb.load(fname, name)
    assert np.isscalar(loaded.sum())
    ftb.write(fname, loaded, overwrite=True)
    assert_array_equal(in_matlab(fname), value, strict=True)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_a_char_array_keeps_its_pages(fname, version):
    letters = np.array(list("abcdefghijklmnopqrstuvwx")).reshape(2, 3, 4)
    savemat(fname, dict(data=letters.view("U4")[..., 0]))
    before = loadmat(fname, chars_as_strings=False)["data"]
    for each in (version, "7"):
        ftb.write(fname, ftb.load(fname, "data"), version=each, overwrite=True)
    assert before.shape == (2, 3, 4)
    assert_array_equal(
        loadmat(fname, chars_as_strings=False)["data"], before, strict=True
    )


def test_structures_and_mne_objects_in_a_cfg_are_written(fname):
    elec = ftb.Elec(label=["Fz", "Cz"], elecpos=np.eye(3)[:2])
    cfg = dict(elec=elec, previous=[dict(hdr=mne.create_info(["Cz"], 100.0, "eeg"))])
    ftb.write(fname, trials(cfg=cfg))
    found = loadmat(fname, simplify_cells=True)["data"]["cfg"]
    assert_array_equal(found["elec"]["elecpos"], elec.elecpos)
    assert found["previous"]["hdr"]["Fs"] == 100
    assert cfg["elec"] is elec


@pytest.mark.parametrize("n_fields, in_dataset", [(511, False), (512, True)])
def test_long_lists_of_fields_go_to_a_dataset(fname, n_fields, in_dataset):
    struct = {f"f{k:07}": 1.0 for k in range(n_fields, 0, -1)}
    ftb.write(fname, dict(data=struct), version="7.3")
    with h5py.File(fname) as file:
        fields = file["data"].attrs["MATLAB_fields"]
    assert isinstance(fields, h5py.Reference) == in_dataset
    assert list(ftb.load(fname, "data")) == list(struct)


def test_durations_and_numbers_among_objects_are_numbers_in_trialinfo(fname):
    epochs = epochs_with(
        rt=pd.to_timedelta([520_000, 350_500, None], unit="us"),
        gain=pd.Series([0.5, 20.0, None], dtype=object),
        count=pd.Series([7, None, 3], dtype=object),
        level=pd.Categorical([40, 10, 40]),
        hit=pd.Series([True, False, None], dtype=object),
    )
    ftb.write(fname, epochs)
    expected = [
        SECONDS,
        [0.5, 20, np.nan],
        [7, np.nan, 3],
        [40, 10, 40],
        [1, 0, np.nan],
    ]
    assert_allclose(in_matlab(fname)[0, 0]["trialinfo"][:, 1:].T, expected)
    pd.testing.assert_frame_equal(ftb.read(fname).metadata, epochs.metadata)


@pytest.mark.parametrize("preload", [True, False])
@pytest.mark.tables
def test_small_numbers_and_durations_survive_a_fif_file(fname, preload):
    peaks = [1.2e-13, np.pi * 1e-13, np.inf]
    table = pd.DataFrame(dict(code=[1.0, 2, 1], peak=peaks, word=["a", None, "ü"]))
    table["rt"] = pd.to_timedelta(SECONDS, unit="s")
    ftb.write(fname, trials(trialinfo=table), version="7.3")
    epochs = ftb.read_epochs(fname, preload=preload)
    save_fif(epochs, fname.with_name("a-epo.fif"), overwrite=False, keep=fname)
    found = mne.read_epochs(fname.with_name("a-epo.fif")).metadata
    assert (list(found["peak"]), found["word"][2]) == (peaks, "ü")
    assert_allclose(found["rt"], SECONDS)
    assert type(epochs.metadata) is pd.DataFrame
