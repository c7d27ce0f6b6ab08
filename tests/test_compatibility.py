"""Programs and files of a release keep working."""

import pickle
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA
from tests.public_api import public_api
from tests.released import recording, small_array

RELEASED = DATA / "released"


def test_public_names_arguments_and_flags_are_those_of_the_list():
    lines = Path(__file__).with_name("public_api.txt").read_text("utf-8").splitlines()
    listed = {(name, x) for name, *items in map(str.split, lines) for x in ["", *items]}
    found = {(name, x) for name, items in public_api().items() for x in ["", *items]}
    assert listed - found == set(), "Programs that use these would break."
    assert found - listed == set(), "Add these; see tests/public_api.py."


def test_a_recording_of_format_1_opens_whole():
    raw, truth = ftb.read_raw(RELEASED / "raw.mat"), recording()
    assert_array_equal(raw.get_data(), truth.get_data())
    assert raw.first_samp == 30 and list(raw.annotations.description) == [
        "blink",
        "tone",
    ]
    assert_allclose(raw.annotations.onset, truth.annotations.onset)
    assert_allclose(raw.annotations.duration, [0.1, 0])
    assert raw.get_channel_types() == truth.get_channel_types()
    for field in ("bads", "line_freq", "meas_date"):
        assert raw.info[field] == truth.info[field]
    assert [proj["active"] for proj in raw.info["projs"]] == [False]
    assert_allclose(raw.info["chs"][0]["loc"][:3], truth.info["chs"][0]["loc"][:3])


@pytest.mark.parametrize("name", ["epochs_v73.mat", "converted-epo.fif"])
def test_epochs_of_format_1_open_whole(name):
    if name.endswith(".fif"):
        saved = mne.read_epochs(RELEASED / name, proj=False)
        epochs = ftb.to_mne(ftb.to_fieldtrip(saved))
    else:
        epochs = ftb.read_epochs(RELEASED / name)
    assert epochs.event_id == {"tone": 7} and epochs.tmin == pytest.approx(-0.1)
    assert epochs.events[:, 0].tolist() == [40, 90, 140]
    assert epochs.metadata["side"].tolist() == ["left", "right", "left"]
    assert_array_equal(epochs.metadata["rt"], [0.25, 0.5, np.nan])
    assert_allclose(epochs.get_data()[0], recording().get_data(stop=31), rtol=1e-6)


def test_an_average_and_a_spectrum_of_format_1_open_whole():
    evoked = ftb.read_evoked(RELEASED / "evoked.mat")
    assert (evoked.comment, evoked.nave) == ("tone", 3)
    spectrum, truth = (
        ftb.read(RELEASED / "spectrum.mat"),
        recording().compute_psd(n_fft=50),
    )
    assert_allclose(spectrum.get_data(), truth.get_data())


@pytest.mark.skipif(pd.__version__ < "3", reason="the pickle holds a table of pandas 3")
def test_what_a_release_pickled_still_loads():
    stored = pickle.loads((RELEASED / "objects.pickle").read_bytes())
    kinds = [type(structure) for structure in stored["structures"]]
    assert kinds == [ftb.RawData, ftb.Timelock, ftb.RawData, ftb.Freq]
    raw = ftb.to_mne(stored["structures"][2])
    assert_array_equal(raw.get_data(), recording().get_data())
    assert stored["lazy"].event_id == {"tone": 7} and not stored["lazy"].preload
    fit, evoked = stored["realignment"], mne.EvokedArray(np.eye(12), small_array())
    assert_allclose(
        ftb.apply_realignment(evoked, fit).data, fit.montage.tra, atol=1e-12
    )
