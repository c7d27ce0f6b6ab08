import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from scipy import sparse

from mne_fieldtrip_bridge.matfile import (
    Cell,
    CharMatrix,
    Struct,
    StructArray,
    equal,
    list_variables,
    read_variable,
    write_variables,
)
from tests.matfile.compare import assert_identical

DTYPES = ["f8", "f4", "c16", "c8", "?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]


@pytest.mark.parametrize(
    "written, read",
    [
        (3, 3.0),
        (np.ones((1, 1)), 1.0),
        (1j, 1j),
        (np.True_, True),
        (np.float32(2), np.float32(2)),
        (np.float16(2), np.float32(2)),
        (np.uint64(2**64 - 1), np.uint64(2**64 - 1)),
        (None, np.empty((0, 0))),
        (np.empty((0, 1)), np.empty(0)),
        (np.empty((0, 3), bool), np.empty((0, 3), bool)),
        (np.ones((3, 1)), np.ones(3)),
        (np.ones((2, 3, 1)), np.ones((2, 3))),
        (np.ones((1, 1, 3)), np.ones((1, 1, 3))),
        (np.arange(3, dtype=">i2"), np.arange(3, dtype="i2")),
        (np.ma.array([1, 2], mask=[0, 1]), np.array([1, np.nan])),
        (range(2), np.array([0.0, 1])),
        ("", ""),
        ("µV \U0001f9e0 \0", "µV \U0001f9e0 \0"),
        (Path("a"), "a"),
        (CharMatrix(["é", "abc"]), CharMatrix(["é  ", "abc"])),
        (np.array(["a", "bc"]), Cell(["a", "bc"], (1, 2))),
        ((1, "a"), Cell([1.0, "a"], (1, 2))),
        ([], Cell([], (0, 0))),
        (Cell([1, 2, 3], (2, 1)), Cell([1.0, 2.0, 3.0], (1, 3))),
        (np.array([[1, 2], [3, 4]], object), Cell([[1.0, 2.0], [3.0, 4.0]], (2, 2))),
        ({}, Struct()),
        (StructArray([{"a": 1}]), Struct(a=1.0)),
        (StructArray([], (0, 1), ["b", "a"]), StructArray([], (0, 1), ["b", "a"])),
        (StructArray([{}, {}]), StructArray([Struct(), Struct()])),
        (
            StructArray([{"a": 1}, {}]),
            StructArray([Struct(a=1.0), Struct(a=np.empty((0, 0)))]),
        ),
    ],
)
def test_value_comes_back_in_its_canonical_form(trip, written, read):
    assert_identical(trip(written), read)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(70_001,), (37, 41, 43)])
def test_large_array_keeps_class_and_order(trip, dtype, shape):
    array = np.random.default_rng(0).uniform(-0.5, 100, shape).round(1).astype(dtype)
    if array.dtype.kind == "c":
        array *= 1 + 2j
    assert_identical(trip(array), array)


@pytest.mark.parametrize(
    "dtype, density", [(float, 0), (bool, 0), (float, 0.3), (bool, 0.3), (complex, 0.3)]
)
def test_sparse_matrix_stays_sparse(trip, dtype, density):
    dense = np.random.default_rng(0).random((70, 90)) < density
    matrix = sparse.csr_matrix(dense.astype(dtype))
    assert_identical(trip(matrix), sparse.csc_array(matrix))


def test_columns_are_written_back_as_columns(trip):
    data = trip({"down": np.ones((3, 1)), "across": np.ones(3), "c": [np.ones((2, 1))]})
    assert (data.columns, data["c"].columns) == ({"down"}, {0})
    assert_identical(trip(data), data)


def test_list_in_a_column_field_is_a_column(trip):
    data = trip({"label": Cell(["a", "b"], (2, 1))})
    data["label"] = ["x", "y", "z"]
    assert trip(data)["label"].shape == (3, 1)


def test_struct_may_have_thousands_of_fields(trip):
    names = [f"f{i}" for i in range(4100, 0, -1)]
    assert list(trip(dict.fromkeys(names, "x"))) == names


def test_equality_sees_into_arrays_and_counts_nan_as_itself():
    data = Struct(a=np.array([1, np.nan]), b=Cell([sparse.eye_array(2), "x"]))
    assert data == copy.deepcopy(data) == dict(data)
    assert data != Struct(data, a=np.array([2, np.nan]))
    assert data != Struct(data, b=Cell([2 * sparse.eye_array(2), "x"]))
    assert not equal(["a"], "a")


def test_shallow_copy_has_its_own_columns():
    cell = Cell([np.ones(2), 1], (2, 1), [0])
    twin = cell.copy()
    twin.columns.clear()
    assert (twin.shape, cell.columns) == ((2, 1), {0})
    assert twin[0] is cell[0]


names = st.from_regex(r"[a-zA-Z][a-zA-Z0-9_]{0,8}", fullmatch=True)
shapes = hnp.array_shapes(min_dims=2, max_dims=3, min_side=0, max_side=3)
leaves = st.one_of(
    st.text(), st.floats(), hnp.arrays(st.sampled_from(DTYPES).map(np.dtype), shapes)
)


@st.composite
def grids(draw, kind, items):
    shape = draw(st.sampled_from([(0, 2), (1, 2), (2, 1), (2, 2), (2, 1, 2)]))
    return kind.from_flat([draw(items) for _ in range(np.prod(shape))], shape)


values = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.dictionaries(names, inner, max_size=3),
        grids(Cell, inner),
        grids(StructArray, st.fixed_dictionaries({"z": inner, "a": inner})),
    ),
    max_leaves=12,
)


@given(values)
def test_any_value_is_the_same_in_both_versions(tmp_path, value):
    def trip(value, version):
        path = tmp_path / "file.mat"
        write_variables(path, {"data": {"x": value}}, version=version, overwrite=True)
        assert [each.name for each in list_variables(path)] == ["data"]
        return read_variable(path, "data")

    data = trip(value, "7")
    assert_identical(trip(value, "7.3"), data)
    assert_identical(trip(data, "7.3")["x"], data)
    assert_identical(trip(data, "7")["x"], data)
    assert_identical(pickle.loads(pickle.dumps(data)), data)
    assert_identical(copy.deepcopy(data), data)
