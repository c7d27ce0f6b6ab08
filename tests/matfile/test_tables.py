"""Tables and strings on their way through Python, as mat-io then sees them."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.matfile import Opaque
from tests.files import DATA, cases
from tests.versions import import_matio

matio = import_matio()
pytestmark = pytest.mark.tables


def raw(path):
    return matio.load_from_mat(path, raw_data=True)["data"]


def variables(table):
    names = [name.item() for name in table.properties["varnames"].ravel()]
    return dict(zip(names, table.properties["data"][0]))


def save_table(path, rownames=None, units=None, **columns):
    table = matio.utils.matconvert.convert_py_to_mat(
        pd.DataFrame(0.0, rownames or range(3), list(columns)), "table"
    )
    for at, column in enumerate(columns.values()):
        table.properties["data"][0, at] = column
    table.properties["varnames"] = table.properties["varnames"].reshape(1, -1)
    if units:
        table.properties["props"][0, 0]["VariableUnits"] = np.array([units], object)
    matio.save_to_mat(path, {"data": table}, version="v7")


@pytest.mark.parametrize("source", cases("tables/*.mat"))
@pytest.mark.parametrize("rows", [[0, 1, 2], [2, 0]])
def test_variables_keep_their_shape_and_zone(source, rows, path, version):
    table = pickle.loads(pickle.dumps(ftb.load(source).trialinfo))
    ftb.write(path, table.iloc[rows], version=version)
    old, new = variables(raw(source)[0, 0]["trialinfo"]), variables(raw(path))
    assert list(new) == list(old)
    for name, value in old.items():
        if isinstance(value, np.ndarray):
            assert_array_equal(new[name], value[rows], strict=True)
        else:
            assert_array_equal(
                new[name].properties["data"], value.properties["data"][rows]
            )
            assert new[name].properties["tz"] == value.properties["tz"]


def test_a_time_with_a_zone_shows_the_local_hour(trip):
    dates = ftb.load(DATA / "tables/table_with_time_zone.mat").trialinfo.iloc[:, 1]
    assert (dates[0].hour, str(dates.dt.tz)) == (12, "America/New_York")
    for zone in ("Asia/Tokyo", "-03:30"):
        times = pd.DatetimeIndex(dates.dt.tz_convert(zone), name="Time")
        found = trip(pd.DataFrame({"a": times}, times))
        assert [str(x) for x in (*found.index, *found["a"])] == [
            str(x) for x in times
        ] * 2


@pytest.mark.parametrize("edited", [False, True])
def test_units_row_names_and_classes_stay_with_their_variables(path, version, edited):
    code, rt = np.int16([[1], [2], [3]]), np.ones((3, 1))
    save_table(path, ["a", "b", "c"], ["", "ms"], code=code, rt=rt)
    table = ftb.load(path, "data")
    if edited:
        table = table[["rt", "code"]].assign(n=[1, 2, 3])
        table.loc["b", "code"] = code[1] = 9
    ftb.write(path, table, version=version, overwrite=True)
    found = raw(path)
    units = ["".join(x) for x in found.properties["props"][0, 0]["VariableUnits"][0]]
    assert units == (["ms", "", ""] if edited else ["", "ms"])
    assert [x.item() for x in found.properties["rownames"].ravel()] == ["a", "b", "c"]
    assert_array_equal(variables(found)["code"], code, strict=True)
    assert not edited or variables(found)["n"].dtype == float


def test_an_item_that_is_changed_in_place_is_written(trip):
    table = trip(pd.DataFrame({"a": [np.ones(2), np.ones(3)]}))
    table["a"][0][1] = 5
    assert list(trip(table)["a"][0]) == [1, 5]


def test_a_missing_duration_stays_missing(trip):
    table = pd.DataFrame({"rt": pd.to_timedelta([1, None], unit="s")})
    assert list(trip(table)["rt"].isna()) == [False, True]


def with_trials(trialinfo):
    samples = list(np.random.default_rng(0).normal(0, 10, (3, 1, 50)))
    time = [np.arange(50) / 100] * 3
    return ftb.RawData(label=["Cz"], trial=samples, time=time, trialinfo=trialinfo)


def test_what_pandas_cannot_hold_does_not_stop_the_samples(path):
    assert ftb.read_epochs(DATA / "tables/table_with_3d_column.mat").metadata.shape == (
        3,
        5,
    )
    inner = pd.DataFrame({"x": [1.0, 2, 3]})
    save_table(path, code=np.array([[4.0], [5], [4]]), inner=inner)
    table = ftb.load(path, "data")
    with pytest.warns(ftb.ConversionWarning, match="metadata lack inner"):
        assert list(ftb.to_mne(with_trials(table)).events[:, 2]) == [4, 5, 4]
    with pytest.warns(ftb.ConversionWarning, match="trialinfo is a MATLAB dataset"):
        assert len(ftb.to_mne(with_trials(Opaque("dataset")))) == 3
    ftb.write(path, table.assign(code=1.0), overwrite=True)
    assert_array_equal(variables(variables(raw(path))["inner"])["x"], inner)


def test_a_string_stays_a_string(path, version):
    text = np.dtypes.StringDType(na_object=np.nan)
    strings = dict(
        unit=np.array([["mm"]], text),
        label=np.array([["a"], ["b"]], text),
        none=np.array([[np.nan]], text),
        grid=np.array([["a", np.nan], ["c", ""]], text),
    )
    matio.save_to_mat(
        path, {"data": strings | dict(elecpos=np.eye(3)[:2], type="char")}
    )
    ftb.write(path, ftb.load(path), version=version, overwrite=True)
    found = matio.load_from_mat(path)["data"][0, 0]
    for name, value in strings.items():
        assert repr(found[name]) == repr(value)
    assert found["type"].dtype.kind == "U"


def test_reading_a_table_changes_no_option_of_pandas():
    code = (
        "import sys, pandas as pd, mne_fieldtrip_bridge as ftb;"
        "pd.set_option('future.infer_string', False);"
        "assert ftb.load(sys.argv[1]).trialinfo.shape == (3, 3);"
        "assert not pd.get_option('future.infer_string')"
    )
    source = DATA / "tables/table_with_matrix_column.mat"
    subprocess.run([sys.executable, "-W", "ignore", "-c", code, source], check=True)
