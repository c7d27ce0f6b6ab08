import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io

from mne_fieldtrip_bridge.matfile import (
    MatFileError,
    MatFileWarning,
    Opaque,
    list_variables,
    read_variable,
    write_variables,
)
from tests.matfile.compare import scipy_file
from tests.versions import import_matio

matio = import_matio()


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "rt": [0.5, np.nan, 0.7],
            "code": np.array([1, 2, 3], "i4"),
            "correct": [True, False, True],
            "word": ["é", np.nan, ""],
            "cellstr": pd.Series(["a", "b", ""], dtype=object),
            "side of screen": pd.Categorical(["left", None, "right"]),
        }
    )


@pytest.mark.parametrize("n_rows", [3, 1])
@pytest.mark.tables
def test_table_survives_inside_structs_and_cells(trip, table, n_rows):
    table = table[:n_rows]
    data = trip({"trialinfo": table, "more": [{"again": table}]})
    pd.testing.assert_frame_equal(data["trialinfo"], table)
    pd.testing.assert_frame_equal(data["more"][0]["again"], table)


@pytest.mark.tables
def test_table_may_have_no_rows(trip, table):
    found = trip(table[:0])
    assert (len(found), list(found)) == (0, list(table))


@pytest.mark.tables
def test_nullable_columns_become_doubles_with_nan(trip):
    table = pd.DataFrame({"n": pd.array([1, None]), "b": pd.array([True, None])})
    np.testing.assert_array_equal(trip(table), [[1, 1], [np.nan, np.nan]])


@pytest.mark.tables
def test_only_text_in_the_index_gives_row_names(trip):
    assert list(trip(pd.DataFrame({"a": [1, 2]}, ["x", "y"])).index) == ["x", "y"]
    assert list(trip(pd.DataFrame({"a": [1, 2]}, [7, 7])).index) == [0, 1]


@pytest.mark.tables
def test_times_and_categories_survive(trip):
    times = pd.to_timedelta([1, 2], "s").rename("Time")
    data = trip(
        {
            "timetable": pd.DataFrame({"a": [1.0, 2]}, times),
            "date": np.datetime64("2020-02-03T04:05:06"),
            "groups": pd.Categorical([1, 2, 1]),
            "none": pd.Categorical([]),
        }
    )
    assert list(data["timetable"].index) == list(times)
    assert data["date"] == np.datetime64("2020-02-03T04:05:06")
    assert (list(data["groups"]), list(data["none"])) == (["1", "2", "1"], [])


@pytest.mark.tables
def test_matio_reads_our_table(trip, path, table):
    trip(table)
    found = matio.load_from_mat(path)["data"]
    pd.testing.assert_frame_equal(
        found.drop(columns="cellstr"), table.drop(columns="cellstr")
    )


@pytest.mark.tables
def test_matios_strings_and_tables_are_listed_and_read(path, version):
    text = np.dtypes.StringDType()
    variables = {
        "one": np.array([["é"]], text),
        "two": np.array([["a"], ["b"]], text),
        "table": pd.DataFrame({"a": [1.0, 2]}),
    }
    matio.save_to_mat(path, variables, version=f"v{version}", oned_as="row")
    assert {v.name: (v.matlab_class, v.shape) for v in list_variables(path)} == {
        "one": ("string", (1, 1)),
        "two": ("string", (1, 1)),
        "table": ("table", (1, 1)),
    }
    assert read_variable(path, "one") == "é"
    assert read_variable(path, "two") == ["a", "b"]
    assert read_variable(path, "table").equals(variables["table"])


@pytest.mark.tables
def test_unwritable_table_item_is_named(trip):
    with pytest.raises(MatFileError, match=r"data\.t\.b\{2\} is of type set"):
        trip({"t": pd.DataFrame({"b": [1, {2}]})})
    with pytest.raises(MatFileError, match="repeated column names"):
        trip(pd.DataFrame([[1, 2]], columns=["a", "a"]))


@pytest.mark.parametrize(
    "file, name, classname, text",
    [
        ("testfunc_7.4_GLNX86.mat", "testfunc", "function_handle", "@afunc"),
        pytest.param(
            "parabola.mat",
            "parabola",
            "function_handle",
            "@(x)a*x.^2+b*x+c",
            marks=pytest.mark.tables,
        ),
        ("testobject_7.4_GLNX86.mat", "testobject", "inline", ""),
    ],
)
def test_handle_or_object_is_written_back(trip, file, name, classname, text):
    value = read_variable(scipy_file(file), name)
    assert (value.classname, value.text) == (classname, text)
    data = trip({"cfg": {"f": pickle.loads(pickle.dumps(value))}, "g": [value]})
    assert data["cfg"]["f"] == data["g"][0] == value


@pytest.mark.tables
def test_scipy_finds_our_handle_as_it_finds_matlabs(path):
    source = scipy_file("sqr.mat")
    write_variables(path, {"sqr": read_variable(source, "sqr")})
    assert repr(scipy.io.loadmat(path)["sqr"]) == repr(scipy.io.loadmat(source)["sqr"])


def test_lost_objects_give_one_warning_that_names_them(trip):
    lost = Opaque("java.io.File")
    with pytest.warns(MatFileWarning, match=r"data\.a, data\.b\{1\}") as caught:
        assert trip({"a": lost, "b": [lost]})["a"] == "<java.io.File object>"
    assert len(caught) == 1


def test_plain_files_need_neither_pandas_nor_matio(path):
    code = (
        "import sys; from mne_fieldtrip_bridge import matfile as m;"
        "m.write_variables(sys.argv[1], {'a': {'b': [1, 'c']}});"
        "m.read_variable(sys.argv[1], 'a');"
        "assert not {'pandas', 'matio'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)
