"""What is left where mat-io is not installed, or cannot convert a table."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.matfile import MatFileError, objects, write_variables
from mne_fieldtrip_bridge.matfile.objects import absent
from mne_fieldtrip_bridge.matfile.values import StringArray
from tests.files import DATA

SOURCE = DATA / "tables/table_with_matrix_column.mat"


@pytest.fixture
def no_matio(monkeypatch):
    monkeypatch.setattr(objects, "ObjectReader", absent.ObjectReader)
    monkeypatch.setattr(objects, "ObjectWriter", absent.ObjectWriter)


def assert_samples_convert(remedy):
    with pytest.warns(ftb.ConversionWarning, match=remedy) as caught:
        epochs = ftb.read_epochs(SOURCE, units="uV")
    assert len(caught) == 1
    found = scipy.io.loadmat(SOURCE, squeeze_me=True)["data"]["trial"].item()
    assert_allclose(epochs.get_data(), np.stack(found) * 1e-6)


def test_samples_convert_and_one_warning_names_the_package(no_matio):
    assert_samples_convert("pip install .mat-io")


@pytest.mark.tables
def test_samples_convert_when_a_table_does_not(monkeypatch):
    subsystem = "mne_fieldtrip_bridge.matfile.objects.read.Subsystem"
    monkeypatch.setattr(f"{subsystem}.get_properties", lambda *_: 1 / 0)
    assert_samples_convert("table that cannot be read.* numeric matrix")


def test_loading_warns_once_and_listing_never(no_matio):
    assert ftb.list_variables(SOURCE)[0].datatype == "raw"
    with pytest.warns(ftb.ConversionWarning, match="mat-io") as caught:
        assert ftb.load(SOURCE).trialinfo.classname == "table"
    assert len(caught) == 1


def test_writing_a_table_names_it_and_the_package(no_matio, path):
    with pytest.raises(MatFileError, match=r"data\.t would be .* install .mat-io"):
        ftb.write(path, {"data": {"t": pd.DataFrame({"a": [1]})}})
    assert not path.exists()


def test_the_command_converts_where_matio_cannot_be_imported(tmp_path):
    code = (
        "import sys; sys.modules['matio'] = None;"
        "from mne_fieldtrip_bridge.commands import main; sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", code, "convert", SOURCE, tmp_path / "a-epo.fif"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr.count("pip install") == 1


@pytest.mark.tables
def test_an_error_that_unread_strings_cause_names_the_package(path, request):
    label = StringArray.from_flat(["Cz"], (1, 1))
    data = dict(label=label, trial=[np.ones((1, 3))], time=[np.arange(3.0)])
    write_variables(path, {"data": data})
    request.getfixturevalue("no_matio")
    with pytest.raises(ValueError, match="label.* install .mat-io"):
        ftb.read(path)
