import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mne_fieldtrip_bridge.matfile import (
    LazyArray,
    MatFileError,
    StructArray,
    list_variables,
    read_into,
    read_variable,
    write_variables,
)
from mne_fieldtrip_bridge.matfile.v73 import lazy as lazy_module
from mne_fieldtrip_bridge.matfile.v73 import read as v73_read
from mne_fieldtrip_bridge.matfile.v73.headers import Headers
from tests.files import public
from tests.matfile.compare import assert_identical

CUBE = np.random.default_rng(0).standard_normal((40, 50, 60))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("lazy") / "file.mat"
    trials = [CUBE[0], CUBE[1].astype("f4"), CUBE[2, 0], 3.0, None, "text"]
    data = {"avg": CUBE, "trial": trials, "s": StructArray([{"avg": 1}, {"avg": 2j}])}
    write_variables(path, {"data": data}, version="7.3")
    return path


def test_variables_are_listed_with_class_and_shape(path, version):
    variables = {"a": CUBE > 0, "b": "abc", "c": StructArray([{"x": 1}] * 2), "d": []}
    write_variables(path, variables, version=version)
    found = list_variables(path)
    assert [(v.name, v.matlab_class, v.shape) for v in found] == [
        ("a", "logical", CUBE.shape),
        ("b", "char", (1, 3)),
        ("c", "struct", (1, 2)),
        ("d", "cell", (0, 0)),
    ]
    assert 0 < sum(v.nbytes for v in found) <= path.stat().st_size


def test_skipped_fields_are_absent_at_any_depth(trip):
    inner = StructArray([{"cfg": CUBE, "a": 1}, {"cfg": 2, "a": 2}])
    data = trip({"cfg": {"x": 1}, "b": [inner], "c": {"cfg": 1}}, skip=["cfg"])
    assert data == {"b": [[{"a": 1}, {"a": 2}]], "c": {}}


def test_outline_keeps_no_samples(path, version):
    data = {"x": np.zeros((2000, 2000)), "z": CUBE * 1j, "small": np.ones(4096)}
    write_variables(path, {"data": data}, version=version)
    tracemalloc.start()
    found = read_variable(path, "data", outline=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data["x"].nbytes / 4
    assert isinstance(found["x"], LazyArray)
    assert (found["z"].shape, found["z"].dtype) == (CUBE.shape, complex)
    assert_identical(found["small"], data["small"])


def test_v7_cannot_be_read_in_pieces(path):
    write_variables(path, {"data": {"x": CUBE}})
    assert_identical(read_variable(path, "data", lazy=["x"])["x"], CUBE)
    with pytest.raises(MatFileError, match="without outline"):
        read_variable(path, "data", outline=True)["x"][0]


def test_lazy_arrays_keep_matlabs_shape(source):
    data = read_variable(source, "data", lazy=["trial", "avg"])
    *arrays, text = pickle.loads(pickle.dumps(data["trial"]))
    assert [a.shape for a in arrays] == [(50, 60), (50, 60), (1, 60), (1, 1), (0, 0)]
    assert_array_equal(np.asarray(arrays[1]), CUBE[1].astype("f4"), strict=True)
    assert (text, arrays[4][...].size, data["s"][1]["avg"][0, 0]) == ("text", 0, 2j)


@given(st.tuples(*(st.integers(-n, n - 1) | st.slices(n) for n in CUBE.shape)))
def test_lazy_indexing_equals_numpys(source, key):
    data = read_variable(source, "data", lazy=["avg", "trial"])
    assert_array_equal(data["avg"][key], CUBE[key], strict=True)
    assert_array_equal(data["avg"][..., key[2]], CUBE[..., key[2]], strict=True)
    assert_array_equal(data["trial"][2][0, key[2]], CUBE[2, 0, key[2]], strict=True)


def test_lazy_index_must_be_inside_and_basic(source):
    array = read_variable(source, "data", lazy=["avg"])["avg"]
    for key, error in [(40, IndexError), ((0,) * 4, IndexError), ([0], TypeError)]:
        with pytest.raises(error):
            array[key]


def test_read_into_fills_rows_of_one_array(source):
    trials = read_variable(source, "data", lazy=["trial"])["trial"]
    out, row = np.empty((3, 50, 60)), np.empty(120)[::2]
    read_into([*trials[:2], CUBE[2], trials[2]], [*out, row])
    assert_array_equal(out, [CUBE[0], CUBE[1].astype("f4"), CUBE[2]])
    assert_array_equal(row, CUBE[2, 0])
    with pytest.raises(ValueError, match="cannot fill"):
        read_into(trials[:1], [np.empty((60, 50))])


def test_lazy_array_notices_that_its_file_changed(path):
    write_variables(path, {"data": {"x": CUBE}}, version="7.3")
    data = read_variable(path, "data", lazy=["x"])
    write_variables(path, {"data": data, "y": 1}, version="7.3", overwrite=True)
    assert_array_equal(read_variable(path, "data")["x"], CUBE)
    with pytest.raises(MatFileError, match="file.mat: the file has changed"):
        data["x"][0]


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"chunks": (7, 9, 11)},
        {"chunks": (7, 9, 11), "compression": "gzip"},
        {"compression": "gzip", "shuffle": True, "fletcher32": True},
        {"compression": "gzip", "dtype": ">f8"},
    ],
)
@pytest.mark.parametrize("filled", [60, 20])
def test_any_hdf5_storage_gives_what_h5py_reads(path, storage, filled):
    write_variables(path, {"data": {"y": 1}}, version="7.3")
    with h5py.File(path, "r+") as file:
        del file["data"].attrs["MATLAB_fields"]
        x = file.create_dataset("data/x", CUBE.T.shape, **{"dtype": "f8"} | storage)
        x.attrs["MATLAB_class"] = np.bytes_("double")
        x[:filled] = CUBE.T[:filled]
        expected = x[...].T
    assert_array_equal(read_variable(path, "data")["x"], expected)
    lazy = read_variable(path, "data", lazy=["x"])["x"]
    assert_array_equal(lazy[3:30:4, 5, 10:], expected[3:30:4, 5, 10:])


@pytest.mark.parametrize("name", ["CNT_epoched_v73.mat", "CTF_epoched_v73.mat"])
def test_direct_reading_of_matlabs_files_gives_what_hdf5_does(monkeypatch, name):
    path = public(f"fieldtrip_files/{name}")
    fast = read_variable(path, "data")
    monkeypatch.setattr(Headers, "stored", lambda *_: None)
    monkeypatch.setattr(Headers, "field_names", lambda *_: None)
    assert_identical(read_variable(path, "data"), fast)


@pytest.mark.parametrize("dtype", ["f8", "f4", "c16", "c8", "i2", "?"])
@pytest.mark.parametrize("chunks", [(2, 3, 2), (60, 1, 40), (7, 50, 11)])
def test_deflated_arrays_are_read_without_hdf5(path, monkeypatch, dtype, chunks):
    """The smallest chunks number 10,200, for which the index has three levels."""
    values = (CUBE * 9 + (CUBE[::-1] * 1j if "c" in dtype else 0)).astype(dtype)
    write_variables(path, {"x": values}, version="7.3")
    with h5py.File(path, "r+", libver="earliest") as file:
        old = file.pop("x")
        new = file.create_dataset(
            "x", data=old, chunks=chunks, compression=1, shuffle=True
        )
        new.attrs.update(old.attrs)
        file.move("x", "data/x")
    for module in (lazy_module, v73_read):
        monkeypatch.delattr(module, "read_plainly")
    assert_array_equal(read_variable(path, "data")["x"], values, strict=True)
    array = read_variable(path, "data", lazy=["x"])["x"]
    for key in np.s_[:, :, 59], np.s_[1:, 7:40:9, 31:36], np.s_[::-13, 49, ::25]:
        assert_array_equal(array[key], values[key], strict=True)


def test_repeated_time_axes_are_separate_arrays(path):
    time = np.arange(3000.0)
    times = [time, time, time + 1, time, time.view("i8"), time[:, None]]
    write_variables(path, {"time": times}, version="7.3")
    found = read_variable(path, "time")
    for read, written in zip(found, times, strict=True):
        assert_array_equal(read, written.ravel(), strict=True)
    assert not np.shares_memory(found[0], found[1])
