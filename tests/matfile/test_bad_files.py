import copy
import pickle
import struct
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from mne_fieldtrip_bridge.matfile import (
    MatFileError,
    encode,
    limits,
    list_variables,
    read_variable,
    write_variables,
)
from mne_fieldtrip_bridge.runtime.memory import available_memory


@pytest.fixture
def hdf5(path):
    """An open v7.3 file without variables."""
    write_variables(path, {}, version="7.3")
    with h5py.File(path, "r+") as file:
        yield file


def add(file, name, classname, **options):
    dataset = file.create_dataset(name, **options)
    dataset.attrs["MATLAB_class"] = np.bytes_(classname)
    return dataset


def refused(file, path, cause, **options):
    file.close()
    with pytest.raises(MatFileError, match=cause):
        read_variable(path, "data", **options)


def history(depth):
    cfg = "first"
    for step in range(depth):
        cfg = {"previous": cfg} if step % 2 else [cfg]
    return cfg


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "empty"),
        (b"MATLAB 5.0 MAT", "truncated"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"# Created by Octave 7.3.0\n# name: a\n", "Octave's text format"),
        (b"\n<!DOCTYPE html>", "HTML"),
        (b"PK\3\4" + bytes(200), "zip"),
        (b"\x89HDF\r\n\x1a\n" + bytes(200), "plain HDF5"),
        (struct.pack(">4i", 100, 31, 20, 0) + bytes(200), "FIF"),
        (b"channel,value\n" * 20, "not a MAT file"),
    ],
)
def test_other_file_is_called_what_it_is(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(MatFileError, match=f"file.mat: .*{cause}") as caught:
        list_variables(path)
    assert "\n" not in str(caught.value)


def test_v4_is_refused_by_name(path):
    scipy.io.savemat(path, {"a": np.eye(9)}, format="4")
    with pytest.raises(MatFileError, match="MAT v4"):
        read_variable(path, "a")


def test_missing_file_is_file_not_found(path):
    with pytest.raises(FileNotFoundError):
        list_variables(path)


def test_missing_variable_lists_those_present(path, version):
    write_variables(path, {"a": 1, "b": [2]}, version=version)
    with pytest.raises(MatFileError, match="no variable 'data'.*'a', 'b'"):
        read_variable(path, "data")


def test_every_truncation_is_refused(trip, path):
    trip({"a": np.arange(900.0), "b": ["x"]})
    content = path.read_bytes()
    for length in np.linspace(129, len(content) - 1, 40, dtype=int):
        path.write_bytes(content[:length])
        with pytest.raises(MatFileError, match="truncated"):
            read_variable(path, "data")


def test_history_thousands_deep_is_written_read_and_copied(trip):
    cfg = trip(history(3000))
    assert cfg == history(3000)
    assert pickle.loads(pickle.dumps(cfg)) == copy.deepcopy(cfg)


def test_nesting_past_the_limit_is_refused(trip, path, monkeypatch):
    trip({"a": 1, "cfg": history(30)})
    monkeypatch.setattr(limits, "MAX_DEPTH", 20)
    monkeypatch.setattr(encode, "MAX_DEPTH", 20)
    with pytest.raises(MatFileError, match="nested more than 20 deep"):
        read_variable(path, "data")
    assert read_variable(path, "data", skip=["cfg"]) == {"a": 1}
    with pytest.raises(MatFileError, match="nested more than 20 deep"):
        trip(history(30))


def test_value_that_contains_itself_is_refused(trip):
    data = {"a": []}
    data["a"].append(data)
    with pytest.raises(MatFileError, match=r"data.a\{1\} contains itself"):
        trip(data)


def test_cyclic_reference_is_refused(hdf5, path):
    cell = add(hdf5, "data", "cell", shape=(1, 1), dtype=h5py.ref_dtype)
    cell[0, 0] = cell.ref
    refused(hdf5, path, "cyclic")


def test_cyclic_group_is_refused(hdf5, path):
    group = hdf5.create_group("data")
    group["again"] = group
    refused(hdf5, path, "cyclic")


def test_doubling_references_are_refused(hdf5, path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNSTORED_VALUES", 2000)
    item = add(hdf5, "leaf", "double", data=[[1.0]])
    for name in [*map(str, range(60)), "data"]:
        item = add(hdf5, name, "cell", data=[[item.ref] * 2], dtype=h5py.ref_dtype)
    refused(hdf5, path, "shared references")


@pytest.mark.parametrize("how", ["link", "soft link", "storage", "virtual"])
@pytest.mark.parametrize("lazy", [(), ["x"]])
def test_other_files_are_never_followed(hdf5, path, how, lazy):
    other = str(path.with_name("other.h5"))
    with h5py.File(other, "w") as file:
        add(file, "x", "double", data=[[1.0]])
    group = hdf5.create_group("data")
    if how == "link":
        group["x"] = h5py.ExternalLink(other, "x")
    elif how == "soft link":
        hdf5["outside"] = h5py.ExternalLink(other, "x")
        group["x"] = h5py.SoftLink("/outside")
    elif how == "storage":
        add(group, "x", "uint8", shape=(1, 8), dtype="u1", external=[(other, 0, 8)])
    else:
        layout = h5py.VirtualLayout((1, 1), "f8")
        layout[:] = h5py.VirtualSource(other, "x", (1, 1))
        group.create_virtual_dataset("x", layout)
    refused(hdf5, path, "never followed", lazy=lazy)


@pytest.mark.parametrize("classname", ["double", "char", "cell"])
def test_v73_size_beyond_the_file_is_refused(hdf5, path, classname):
    dtype = {"double": "f8", "char": "u2", "cell": h5py.ref_dtype}[classname]
    add(hdf5, "data", classname, shape=(10**6, 10**6), dtype=dtype, chunks=(9, 9))
    refused(hdf5, path, "declares")


@pytest.mark.parametrize("value", [np.ones((3, 5)), np.ones((3, 5), object)])
def test_v7_size_beyond_the_file_is_refused(path, value):
    scipy.io.savemat(path, {"data": value})
    true, false = struct.pack("<2i", 3, 5), struct.pack("<2i", 10**9, 10**9)
    path.write_bytes(path.read_bytes().replace(true, false))
    with pytest.raises(MatFileError, match="damaged"):
        read_variable(path, "data")


def test_size_beyond_the_memory_is_refused(trip, monkeypatch):
    assert available_memory() > 2**20
    monkeypatch.setattr(limits, "available_memory", lambda: 2**24)
    with pytest.raises(MatFileError, match="GB of memory"):
        trip(np.zeros(2**22))


def test_sparse_index_outside_the_matrix_is_refused(path):
    write_variables(path, {"data": sparse.eye_array(3)}, version="7.3")
    with h5py.File(path, "r+") as file:
        file["data/ir"][2] = 3
    refused(file, path, "indices outside")


def test_damaged_heap_of_field_names_is_refused(path):
    write_variables(path, {"data": {"a": 1}}, version="7.3")
    content = bytearray(path.read_bytes())
    at = content.index(b"GCOL") + 16
    content[at : at + 16] = bytes(16)  # HDF5 would step on by no bytes, for ever.
    path.write_bytes(content)
    with pytest.raises(MatFileError, match="field names"):
        read_variable(path, "data")


def test_chunk_index_that_points_to_itself_is_refused(path):
    write_variables(path, {"data": np.arange(10_000.0)}, version="7.3")
    content = bytearray(path.read_bytes())
    at = content.index(b"TREE\1")
    content[at + 5] = 1  # It becomes a branch, whose first child follows a key.
    content[at + 56 : at + 64] = struct.pack("<Q", at - 512)
    path.write_bytes(content)
    with pytest.raises(MatFileError, match="runs in a circle"):
        read_variable(path, "data")


FUZZ = """
import pathlib, sys
import numpy as np
from mne_fieldtrip_bridge import matfile

if sys.platform == "linux":
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
path = pathlib.Path(sys.argv[1])
content, rng = path.read_bytes(), np.random.default_rng(0)
for _ in range(300):
    flipped = bytearray(content)
    for at in rng.integers(116, len(content), 1 + len(content) // 5000):
        flipped[at] ^= rng.integers(1, 256)
    path.write_bytes(flipped)
    try:
        matfile.list_variables(path)
        matfile.read_variable(path, "data")
    except matfile.MatFileError:
        pass
"""


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_flipped_bytes_give_a_value_or_our_error(path, version):
    data = {
        "label": ["a", "é"],
        "trial": [np.arange(600 if version == "7.3" else 6) * 1j],
        "tra": sparse.eye_array(3),
        "event": np.array([(1, "x"), (True, None)], [("a", object), ("b", object)]),
    }
    write_variables(path, {"data": data}, version=version.replace("6", "7"))
    if version == "6":  # No checksum then stands between the flips and the parser.
        content = path.read_bytes()
        path.write_bytes(content[:128] + zlib.decompress(content[136:]))
    command = [sys.executable, "-W", "error", "-c", FUZZ, path]
    subprocess.run(command, check=True, timeout=300)
