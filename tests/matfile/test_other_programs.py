"""Files from MATLAB and other writers, and our files in other readers."""

import shutil
import subprocess

import h5py
import hdf5storage
import mne
import numpy as np
import pymatreader
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from mne_fieldtrip_bridge.matfile import (
    Cell,
    CharMatrix,
    StructArray,
    list_variables,
    mat_version,
    read_variable,
    write_variables,
)
from tests.files import public, public_cases
from tests.matfile.compare import assert_identical, scipy_file

NOISE = np.random.default_rng(0).standard_normal((90, 3001))
DATA = {
    "label": Cell(["Fz", "Öz"], (2, 1)),
    "trial": [NOISE, NOISE.round(1), NOISE.astype("f4") * 1j],
    "event": StructArray([{"type": "a", "value": 1}, {"type": "b", "value": 2}]),
    "fsample": 250,
    "mask": np.array([True, False]),
}
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")


def octave(code, folder):
    command = ["octave", "--no-gui", "--quiet", "--norc", "--eval", code]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")
def test_scipy_reads_our_v7(path):
    write_variables(path, {"data": DATA, "tra": sparse.eye_array(2)})
    found = scipy.io.loadmat(path, simplify_cells=True)
    assert list(found["data"]["label"]) == DATA["label"]
    assert found["data"]["event"] == DATA["event"]
    assert_array_equal(found["tra"].toarray(), np.eye(2))
    for ours, theirs in zip(DATA["trial"], found["data"]["trial"], strict=True):
        assert_array_equal(theirs, ours, strict=True)


def test_hdf5storage_and_pymatreader_read_our_v73(path):
    write_variables(path, {"data": DATA}, version="7.3")
    found = hdf5storage.loadmat(str(path))["data"].ravel()[0]
    assert found.dtype.names == tuple(DATA)
    assert (found["label"].shape, found["mask"].dtype) == ((2, 1), bool)
    for ours, theirs in zip(DATA["trial"], found["trial"][0], strict=True):
        assert_array_equal(theirs, ours, strict=True)
    found = pymatreader.read_mat(path)["data"]
    assert (found["label"], found["event"]["type"]) == (DATA["label"], ["a", "b"])


@pytest.mark.parametrize("writer", ["v6", "v7", "hdf5storage"])
def test_files_of_other_python_writers_are_read(path, writer):
    data = {"x": NOISE, "z": NOISE * 1j, "text": "µV", "flag": np.array([[True]])}
    if writer == "hdf5storage":
        hdf5storage.savemat(str(path), {"data": data}, store_python_metadata=False)
    else:
        scipy.io.savemat(path, {"data": data}, do_compression=writer == "v7")
    assert mat_version(path) == ("7.3" if writer == "hdf5storage" else "7")
    assert read_variable(path, "data") == data | {"flag": True}


@pytest.mark.parametrize(
    "name",
    [
        "3dmatrix",
        "cellnest",
        "complex",
        "matrix",
        "sparse",
        "sparsecomplex",
        "stringarray",
        "struct",
        "structarr",
        "structnest",
    ],
)
def test_big_endian_v6_equals_little_endian_v7(name):
    big, little = (
        read_variable(scipy_file(f"test{name}_{origin}.mat"), f"test{name}")
        for origin in ("6.1_SOL2", "7.4_GLNX86")
    )
    assert_identical(big, little)


def test_doubles_stored_as_bytes_are_doubles():
    matrix = read_variable(scipy_file("testmatrix_7.4_GLNX86.mat"), "testmatrix")
    assert_array_equal(matrix[0], np.arange(1.0, 6), strict=True)


def test_matlab_sparse_logical_is_bool():
    matrix = read_variable(scipy_file("logical_sparse.mat"), "sp_log_5_4")
    assert (matrix.dtype, matrix.shape, matrix.nnz) == (bool, (5, 4), 5)


@needs_octave
def test_octave_reads_our_v7(path):
    more = {"tra": sparse.eye_array(2), "rows": CharMatrix(["abc", "def"])}
    write_variables(path, {"data": DATA | more})
    octave(
        "load file.mat; assert(data.label, {'Fz'; 'Öz'}); assert(issparse(data.tra));"
        "assert(data.mask, [true false]); assert(data.rows, ['abc'; 'def']);"
        "save -v7 back.mat data",
        path.parent,
    )
    back = read_variable(path.parent / "back.mat", "data")
    assert_identical(back, read_variable(path, "data"))


@needs_octave
def test_octaves_miscounted_lengths_and_utf8_are_read(tmp_path):
    octave(
        "s.cfg.m = ['ab'; 'cd']; s.text = 'é😀'; s.rows = ['é'; 'ab']; "
        "s.mask = sparse([true false]); t = 1; save -v6 6.mat s t; save -v7 7.mat s t",
        tmp_path,
    )
    for path in tmp_path.glob("?.mat"):
        found = read_variable(path, "s", skip=["cfg"])
        assert (found["text"], found["rows"]) == ("é😀", ["é", "ab"])
        assert_identical(found["mask"], sparse.csc_array([[True, False]]))
        assert read_variable(path, "t") == 1


@pytest.mark.parametrize("stem", ["CNT_epoched", "CNT_averaged", "CTF_epoched"])
def test_matlabs_two_versions_give_the_same_values(stem):
    old, new = (
        read_variable(public(f"fieldtrip_files/{stem}_{v}.mat"), "data", skip=["cfg"])
        for v in ("v7", "v73")
    )
    assert_identical(old, new)


@pytest.mark.parametrize("source", public_cases("wild/*.mat", "templates/*.mat"))
def test_real_file_is_unchanged_by_writing(source, path):
    for variable in list_variables(source):
        value = {"x": read_variable(source, variable.name)}
        write_variables(path, {"data": value}, overwrite=True)
        assert_identical(read_variable(path, "data")["x"], value["x"])


def test_our_v73_has_matlabs_layout_and_attributes(path):
    source = public("fieldtrip_files/CNT_epoched_v73.mat")
    write_variables(path, {"data": read_variable(source, "data")}, version="7.3")
    head = path.read_bytes()[:520]
    assert head.startswith(b"MATLAB 7.3 MAT-file")
    assert head[116:] == source.read_bytes()[116:520]
    with h5py.File(source) as real, h5py.File(path) as ours:

        def compare(name, item):
            twin = ours["data"][name]
            assert type(twin) is type(item)
            if isinstance(item, h5py.Dataset):
                assert (twin.shape, twin.dtype) == (item.shape, item.dtype)
            for key in item.attrs:
                kinds = [each.attrs.get_id(key).get_type() for each in (item, twin)]
                assert kinds[0] == kinds[1], (name, key)
                assert str(twin.attrs[key]) == str(item.attrs[key])

        real["data"].visititems(compare)


def test_struct_that_lists_an_absent_field_gives_the_others(tmp_path):
    path = tmp_path / "a.mat"
    write_variables(path, dict(data=dict(z=1.0, gone=2.0, a=3.0)), version="7.3")
    with h5py.File(path, "r+") as file:
        file["data"].pop("gone")
    mne.set_log_file(tmp_path / "log")
    data = read_variable(path, "data")
    mne.set_log_file(None)
    assert "does not hold: gone" in (tmp_path / "log").read_text()
    assert list(data.items()) == [("z", 1), ("a", 3)]
