"""What writing does to a file that exists."""

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.matfile import mat_version
from tests.matfile.compare import assert_identical, scipy_file

both_versions = pytest.mark.parametrize("version", ["7", "7.3"])


@pytest.fixture
def fname(tmp_path):
    return tmp_path / "a.mat"


def names(fname):
    return sorted(variable.name for variable in ftb.list_variables(fname))


@both_versions
@pytest.mark.parametrize(
    "old_table", [pytest.param(True, marks=pytest.mark.tables), False]
)
@pytest.mark.parametrize(
    "new_table", [pytest.param(True, marks=pytest.mark.tables), False]
)
def test_appending_keeps_what_is_there(fname, version, old_table, new_table):
    tables = pd.DataFrame(dict(a=[1.0, 2])), pd.DataFrame(dict(b=["x", "y", "z"]))
    old = dict(c=[np.ones((40, 40)), "x"], t=tables[0] if old_table else 1.0)
    ftb.write(fname, dict(old=old, other=[1.0]), version=version, append=True)
    before = ftb.load(fname, "old")
    ftb.write(fname, ["y", tables[1] if new_table else 2.0], "new", append=True)
    assert (names(fname), mat_version(fname)) == (["new", "old", "other"], version)
    assert_identical(ftb.load(fname, "old"), before)
    assert ftb.load(fname, "new") == ["y", tables[1] if new_table else 2.0]
    if version == "7.3":
        with h5py.File(fname) as file:
            assert file[file["other"][0, 0]][0, 0] == 1


@both_versions
def test_a_variable_is_replaced_only_when_asked(fname, version):
    ftb.write(fname, dict(a=[1.0], b=[2.0]), version=version)
    before = fname.read_bytes()
    with pytest.raises(FileExistsError, match="already has a.*overwrite=True"):
        ftb.write(fname, dict(c=1, a=3), append=True)
    with pytest.raises(ValueError, match="appending cannot make it"):
        ftb.write(fname, 1, append=True, version="7" if version == "7.3" else "7.3")
    with pytest.raises(ValueError, match="is of type set"):
        ftb.write(fname, dict(a={1}), append=True, overwrite=True)
    assert (fname.read_bytes(), list(fname.parent.iterdir())) == (before, [fname])
    ftb.write(fname, 3, "a", append=True, overwrite=True)
    assert (ftb.load(fname, "a"), ftb.load(fname, "b")) == (3, [2])


@pytest.mark.parametrize(
    "file, name",
    [
        ("teststruct_6.1_SOL2.mat", "teststruct"),  # big-endian
        ("teststruct_6.5.1_GLNX86.mat", "teststruct"),
        # with a subsystem
        pytest.param("parabola.mat", "parabola", marks=pytest.mark.tables),
    ],
)
def test_scipy_reads_matlabs_file_as_before_after_appending(fname, file, name):
    fname.write_bytes(scipy_file(file).read_bytes())
    before = scipy.io.loadmat(fname, simplify_cells=True)[name]
    ftb.write(fname, np.eye(2), "new", append=True)
    after = scipy.io.loadmat(fname, simplify_cells=True)
    assert_array_equal(after["new"], np.eye(2))
    if name == "parabola":
        assert ftb.load(fname, name) == ftb.load(scipy_file(file), name)
    else:
        np.testing.assert_equal(after[name], before)


@pytest.mark.parametrize("name", ["x-epo.fif", "x.dat", "x.mat"])
@pytest.mark.parametrize("append", [True, False])
def test_a_mat_file_never_takes_the_place_of_another_kind(tmp_path, name, append):
    epochs = mne.EpochsArray(np.ones((2, 1, 5)), mne.create_info(1, 100.0, "eeg"))
    epochs.save(tmp_path / "x-epo.fif")
    fname = (tmp_path / "x-epo.fif").rename(tmp_path / name)
    before = fname.read_bytes()
    with pytest.raises(ValueError, match=r"ends in \.mat"):
        ftb.write(fname, epochs, overwrite=True, append=append)
    assert fname.read_bytes() == before


def test_a_damaged_mat_file_can_be_overwritten(fname):
    fname.write_bytes(b"MATLAB 5")
    ftb.write(fname, 1, overwrite=True)
    assert names(fname) == ["data"]


def test_a_length_that_octave_overstated_does_not_hide_the_new_variable(fname):
    scipy.io.savemat(fname, dict(old=np.ones((2, 2))))
    content = bytearray(fname.read_bytes())
    content[:26] = b"MATLAB 5.0 MAT-file Octave"
    content[132] += 4
    fname.write_bytes(content)
    ftb.write(fname, 2, "new", append=True)
    found = scipy.io.loadmat(fname)
    assert (found["old"].sum(), found["new"].item()) == (4, 2)
