"""Each of FieldTrip's types loads as itself, and is written back as it was."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, cases, public
from tests.octave import fieldtrip_folder

TYPES = DATA / "types"
ELEC = dict(label=np.array(["a", "b"], object), elecpos=np.eye(2, 3), unit="dm")


def assert_same_in_matlab(a, b, path="data"):
    """Compare what SciPy reads, with the classes and sizes that MATLAB sees."""
    assert a.size == b.size == 0 or a.shape == b.shape, path
    if a.dtype.names:
        assert set(a.dtype.names) == set(b.dtype.names), path
        for name in set(a.dtype.names) - {"cfg"}:
            assert_same_in_matlab(a[name], b[name], f"{path}.{name}")
    elif a.dtype == object:
        for x, y in zip(a.flat, b.flat):
            assert_same_in_matlab(x, y, path)
    else:
        assert_array_equal(a, b, path, strict=True)


@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize("fname", cases("types/*.mat"))
def test_a_type_is_written_back_unchanged(tmp_path, fname, version):
    ftb.write(tmp_path / "a.mat", ftb.load(fname), version=version)
    ftb.write(tmp_path / "b.mat", ftb.load(tmp_path / "a.mat"))
    assert_same_in_matlab(loadmat(fname)["data"], loadmat(tmp_path / "b.mat")["data"])


@pytest.mark.parametrize(
    "name, datatype, words",
    [
        ("spike_raw", "spike", "spike trains.*2 units, 270 spikes"),
        ("spike_trials", "spike", "spike trains.*20 trials"),
        ("spike_one", "spike", "spike trains.*1 unit"),
        ("sts", "spike", "spike-triggered spectra"),
        ("mvar", "mvar", "autoregressive"),
        ("cfc", "crossfreq", "cross-frequency"),
        ("jpsth", "timelock", "two time axes"),
        ("freqmvar", "freqmvar", None),
        ("chan", "chan", "without a time"),
        ("degrees_chan", "chan", "without a time"),
        ("wave", "timelock", "waveforms"),
        ("corr", "chan", None),
        ("dip", "dip", None),
        ("sts_stat", "freq", None),
    ],
)
def test_a_type_is_called_by_its_name(name, datatype, words):
    (variable,) = ftb.list_variables(TYPES / f"{name}.mat")
    assert variable.datatype == datatype
    assert "malformed" not in variable.summary
    if words:
        with pytest.raises(ValueError, match=f"{name}.mat.*no counterpart.*{words}"):
            ftb.read(TYPES / f"{name}.mat")


@pytest.mark.parametrize("n_points", [0, 5])
def test_a_head_shape_is_a_mesh_even_with_only_its_landmarks(tmp_path, n_points):
    fid = dict(pos=np.eye(3), label=np.array([["nas"], ["lpa"], ["rpa"]], object))
    shape = dict(pos=np.ones((n_points, 3 * bool(n_points))), fid=fid, unit="dm")
    savemat(tmp_path / "a.mat", dict(data=shape))
    assert ftb.list_variables(tmp_path / "a.mat")[0].datatype == "mesh"
    ftb.write(tmp_path / "b.mat", ftb.load(tmp_path / "a.mat"))
    assert_same_in_matlab(*(loadmat(tmp_path / f"{x}.mat")["data"] for x in "ab"))


def test_a_freq_without_values_says_so():
    with pytest.raises(ValueError, match="so are any other values"):
        ftb.read(public("wild/ft_BIU_tempCoh.mat"))


def test_neighbours_load_alone_but_give_way_to_data(tmp_path):
    neighbours = ftb.load(DATA / "datatypes/neighbours.mat", "expected")
    ftb.write(tmp_path / "a.mat", neighbours, "near")
    assert ftb.list_variables(tmp_path / "a.mat")[0].datatype == "neighbours"
    assert ftb.load(tmp_path / "a.mat") == neighbours
    ftb.write(tmp_path / "a.mat", ftb.load(TYPES / "psth.mat"), append=True)
    assert isinstance(ftb.load(tmp_path / "a.mat"), ftb.Timelock)


@pytest.mark.parametrize(
    "fields",
    [
        dict(label=ELEC["label"], score=np.arange(2.0)),
        dict(score=np.arange(2.0), cfg=dict(method="own")),
        dict(score=np.arange(2.0), scoredimord="chan"),
    ],
)
def test_a_result_is_not_mistaken_for_its_sensors(tmp_path, fields):
    savemat(tmp_path / "a.mat", dict(result=fields | dict(elec=ELEC)))
    assert_array_equal(ftb.load(tmp_path / "a.mat").score, [0, 1])
    with pytest.raises(ValueError, match="no counterpart.*score"):
        ftb.read(tmp_path / "a.mat")


def test_a_header_is_not_mistaken_for_its_sensors(tmp_path):
    savemat(tmp_path / "a.mat", dict(hdr=dict(label=ELEC["label"], Fs=9.0, elec=ELEC)))
    assert ftb.load(tmp_path / "a.mat")["Fs"] == 9
    assert ftb.list_variables(tmp_path / "a.mat")[0].datatype == "header"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "fname",
    [ftb.datasets.sample_path(), TYPES / "gr_pairs.mat", TYPES / "psth.mat"],
    ids=["raw", "granger", "timelock"],
)
def test_a_dict_from_scipy_converts_as_its_file_does(fname):
    loaded, want = loadmat(fname, simplify_cells=True), ftb.read(fname).get_data()
    assert_array_equal(ftb.to_mne(loaded["data"]).get_data(), want)
    assert_array_equal(ftb.to_mne(loaded).get_data(), want)


def test_a_lay_file_has_the_centres_of_boxes_and_labels_with_spaces(tmp_path):
    fname = tmp_path / "cap.LAY"
    fname.write_bytes(
        b"1 -1 0 1 .5 MEG 001\r\n2\t1\t2 1 .5\t B \r\n\r\n3 9 9 1 1 SCALE"
    )
    assert ftb.load(fname).label == ["MEG 001", "B", "SCALE"]
    layout = ftb.read(fname)
    assert layout.names == ["MEG 001", "B"]
    assert_allclose(layout.pos * 3, [[0, 0, 1, 0.5], [2, 2, 1, 0.5]])
    fname.write_text("1 0 0 1 1 A\n2 0 0 B")
    with pytest.raises(ValueError, match="cap.LAY: Line 2"):
        ftb.load(fname)


def test_fieldtrips_own_layouts_are_read():
    for fname in (fieldtrip_folder() / "template/layout").glob("*.lay"):
        boxes = np.loadtxt(fname, usecols=(1, 2))
        assert_array_equal(ftb.load(fname).pos, boxes)
        assert len(ftb.read(fname).names) >= len(boxes) - 2
