"""The keywords by which a user tells what a file does not."""

import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.adapters.evidence.recordings import PIPELINES, statuses, stored, trials

CAP = mne.channels.make_standard_montage("biosemi32")
MASTOIDS = PIPELINES / "eeg_mastoids_with_elec.mat"
CODES = np.array([[1.0], [2], [2], [1], [2], [2]])


def cap_mm(**more):
    pos = {k: 1000 * v for k, v in CAP.get_positions()["ch_pos"].items()} | more
    elecpos = np.array(list(pos.values()), float)
    return ftb.Elec(label=list(pos), elecpos=elecpos, unit="mm", coordsys="neuromag")


def test_event_id_names_the_codes_of_the_trials():
    data = trials(trialinfo=CODES)
    epochs = ftb.to_mne(data, event_id={"cue/left": 1, "cue/right": 2})
    assert_allclose(epochs["left"].get_data() * 1e6, np.array(data.trial)[[0, 3]])
    assert len(epochs["cue"]) == 6


def test_trials_that_event_id_does_not_name_are_kept():
    epochs = ftb.to_mne(trials(trialinfo=CODES), event_id={"left": 1})
    assert_array_equal(epochs.events[:, 2], CODES[:, 0])
    assert len(epochs["left"]) == 2


@pytest.mark.parametrize("event_id", [{"left": 7}, {1: "left"}, ["left"]], ids=str)
def test_event_id_that_does_not_fit_is_refused_by_name(event_id):
    with pytest.raises((ValueError, TypeError), match="event_id"):
        ftb.to_mne(trials(trialinfo=CODES), event_id=event_id)


@pytest.mark.parametrize("montage", ["biosemi32", CAP], ids=["name", "object"])
def test_montage_places_electrodes_as_mne_does(montage):
    info = ftb.to_mne(trials(label=["FZ", "cz", "Pz", "Oz"]), montage=montage).info
    truth = mne.create_info(["Fz", "Cz", "Pz", "Oz"], 200, "eeg").set_montage(CAP)
    assert_allclose(*([ch["loc"][:3] for ch in x["chs"]] for x in (info, truth)))


def test_electrode_that_the_montage_lacks_is_named():
    data = trials(label=["Fz", "Cz", "Pz", "POO9h"])
    with pytest.warns(ftb.ConversionWarning, match="POO9h"):
        ftb.to_mne(data, montage="biosemi32")


def test_record_suggests_a_montage_for_the_labels_of_a_standard_cap():
    data = trials(label=CAP.ch_names)
    assert "montage=" in repr(ftb.check(data))
    assert statuses(ftb.check(data, montage="biosemi32"), "positions") == {"given"}


@pytest.mark.parametrize("unit", ["m", "cm"])
def test_length_unit_that_gives_an_absurd_head_is_warned_of(unit):
    with pytest.warns(ftb.ConversionWarning, match="unit="):
        ftb.to_mne(cap_mm(), unit=unit)


@pytest.mark.parametrize(
    "names",
    [("spmnas", "spmlpa", "spmrpa"), ("Nz", "LPA", "RPA"), ("nas", "lpa", "rpa")],
)
def test_fiducials_among_the_electrodes_are_no_channels(tmp_path, names):
    fiducials = np.array([[0, 95, 0], [-85, 0, 0], [85, 0, 0]])
    ftb.write(tmp_path / "elec.mat", cap_mm(**dict(zip(names, fiducials))))
    info = ftb.read_info(tmp_path / "elec.mat")
    assert info.ch_names == CAP.ch_names
    found = info.get_montage().get_positions()
    assert_allclose(
        [found[x] for x in ("nasion", "lpa", "rpa")], fiducials / 1000, 0, 1e-7
    )


def test_idle_projector_draws_one_warning_with_the_change_that_it_would_make():
    with pytest.warns(ftb.ConversionWarning, match="idle_projs") as caught:
        epochs = ftb.read_epochs(MASTOIDS)
    assert [proj["active"] for proj in epochs.info["projs"]] == [False]
    before = epochs.get_data()
    change = np.linalg.norm(epochs.apply_proj().get_data() - before)
    (said,) = caught
    percent = float(str(said.message).partition(" %")[0].split()[-1])
    assert percent == pytest.approx(100 * change / np.linalg.norm(before), rel=0.2)


def test_idle_projectors_that_were_asked_for_stay_without_a_word():
    projs = ftb.read_epochs(MASTOIDS, idle_projs=True).info["projs"]
    assert [proj["active"] for proj in projs] == [False]


def test_without_idle_projectors_saved_epochs_have_the_eeg_of_the_file(tmp_path):
    ftb.read_epochs(MASTOIDS, idle_projs=False).save(tmp_path / "x-epo.fif")
    opened = mne.read_epochs(tmp_path / "x-epo.fif")
    assert_allclose(opened.get_data() * 1e6, list(stored(MASTOIDS.stem)["trial"]), 1e-6)


def test_without_idle_projectors_an_electrode_can_be_retyped():
    epochs = ftb.read_epochs(MASTOIDS, idle_projs=False)
    epochs.set_channel_types({epochs.ch_names[0]: "eog"})
    assert epochs.get_channel_types()[0] == "eog"


@pytest.mark.parametrize(
    "call, make, advice",
    [
        ("to_mne", lambda: MASTOIDS, r"ftb\.read"),
        ("to_mne", lambda: str(MASTOIDS), r"ftb\.read"),
        ("to_mne", lambda: ftb.to_mne(trials()), "to_fieldtrip"),
        ("to_mne", lambda: ftb.to_mne(trials()).info, "to_fieldtrip"),
        ("to_mne", lambda: scipy.io.loadmat(MASTOIDS), r"loadmat.*ftb\.read"),
        ("to_mne", lambda: scipy.io.loadmat(MASTOIDS)["data"], r"loadmat.*ftb\.read"),
        (
            "to_mne",
            lambda: mne.make_ad_hoc_cov(ftb.to_mne(trials()).info),
            "to_fieldtrip",
        ),
        ("to_fieldtrip", lambda: MASTOIDS, r"ftb\.load"),
        ("read", trials, "to_mne"),
        ("read_epochs", trials, "to_mne"),
        ("read", lambda: ftb.to_mne(trials()), "to_fieldtrip|write"),
    ],
)
def test_thing_in_the_wrong_place_is_told_its_call(call, make, advice):
    thing = make()
    with pytest.raises(TypeError, match=advice):
        getattr(ftb, call)(thing)


def test_structure_that_scipy_simplified_is_converted():
    data = stored("eeg_mastoids")
    assert_allclose(ftb.to_mne(data).data, 1e-6 * data["avg"], rtol=1e-6)


def test_structure_on_its_way_to_fieldtrip_stays_what_it_is():
    data = trials()
    assert_array_equal(ftb.to_fieldtrip(data).trial, data.trial)
