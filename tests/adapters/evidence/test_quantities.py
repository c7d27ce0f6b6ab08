"""What the values are, in which unit, and of what type of channel."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.adapters.evidence.recordings import PIPELINES, stored, trials

CTF = [f"MLC{k}" for k in (11, 12, 13, 14, 15, 21, 22, 23, 24, 31)]
NEUROMAG = [f"MEG0{k}{n}" for k in (11, 12, 13, 14) for n in (1, 2, 3)]


def warnings_of(call, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(*args, **options), " ".join(str(x.message) for x in caught)


@pytest.mark.parametrize("name", ["eeg_zscores", "ctf_epochs"])
def test_z_scores_without_a_history_stay_as_they_are(name):
    data = ftb.load(PIPELINES / f"{name}.mat")
    joined = np.hstack(data.trial).astype(float)
    mean, deviation = joined.mean(1, keepdims=True), joined.std(1, keepdims=True)
    data = data.replace(trial=[(x - mean) / deviation for x in data.trial], cfg=None)
    with pytest.warns(ftb.ConversionWarning, match="z-scoring.*units=") as caught:
        epochs = ftb.to_mne(data)
    assert len(caught) == 1
    assert_array_equal(epochs.get_data(), data.trial)
    assert_array_equal(ftb.to_mne(data, units="none").get_data(), data.trial)


@pytest.mark.parametrize("size", [0.2, 1, 3], ids=["average", "noise", "with signal"])
@pytest.mark.parametrize("has_header", [False, True])
def test_whitened_meg_without_a_history_stays_as_it_is(size, has_header):
    hdr = dict(Fs=200.0, label=NEUROMAG, chanunit=["T", "T/m", "T/m"] * 4)
    data = trials(size, NEUROMAG, hdr=hdr if has_header else None)
    with pytest.warns(ftb.ConversionWarning, match="whitening.*units="):
        assert_array_equal(ftb.to_mne(data).get_data(), data.trial)


def test_meg_of_about_1_is_in_picotesla_if_the_user_or_the_header_says_so():
    data = trials(1, CTF)
    truth = 1e-12 * np.array(data.trial)
    assert_allclose(ftb.to_mne(data, units="pT").get_data(), truth)
    data = trials(1, CTF, hdr=dict(Fs=200.0, label=CTF, chanunit=["pT"] * 10))
    assert_allclose(ftb.to_mne(data).get_data(), truth)


def test_channels_of_unequal_size_are_no_z_scores():
    data = trials(np.geomspace(0.2, 3, 10), CTF)
    with pytest.warns(ftb.ConversionWarning, match="pT"):
        assert_allclose(ftb.to_mne(data).get_data() * 1e12, data.trial)


def test_eeg_of_about_1_microvolt_is_no_z_score():
    data = trials(1)
    assert_allclose(ftb.to_mne(data).get_data() * 1e6, data.trial)


@pytest.mark.parametrize(
    "size, label, units", [(2e-5, None, "uV"), (20, None, "V"), (2e-13, CTF, "fT")]
)
def test_given_unit_that_makes_the_samples_absurd_is_warned_of(size, label, units):
    data = trials(size, label) if label else trials(size)
    with pytest.warns(ftb.ConversionWarning, match="units="):
        epochs = ftb.to_mne(data, units=units)
    factor = dict(uV=1e-6, V=1, fT=1e-15)[units]
    assert_allclose(epochs.get_data(), factor * np.array(data.trial))


def test_variance_is_in_the_square_of_the_unit_of_the_average():
    data = trials()
    timelock = ftb.Timelock(
        label=data.label,
        time=data.time[0],
        dimord="chan_time",
        avg=np.mean(data.trial, axis=0),
        var=np.var(data.trial, axis=0, ddof=1),
    )
    assert_allclose(ftb.to_mne(timelock).data, 1e-6 * timelock.avg)
    assert_allclose(ftb.to_mne(timelock, parameter="var").data, 1e-12 * timelock.var)


def test_mean_over_eeg_channels_is_eeg():
    assert ftb.read(PIPELINES / "eeg_channel_mean.mat").get_channel_types() == ["eeg"]


@pytest.mark.parametrize("name", ["planar_m", "planar_cm", "planar_combined_cm"])
def test_planar_gradients_convert_without_a_warning(name):
    assert set(ftb.read(PIPELINES / f"{name}.mat").get_channel_types()) == {"grad"}


@pytest.mark.parametrize("name", ["ctf_virtual_channel", "virtual_channels"])
def test_virtual_channels_are_not_rescaled_as_sensors(name):
    epochs = ftb.read_epochs(PIPELINES / f"{name}.mat", coordsys="ctf")
    assert set(epochs.get_channel_types()) == {"misc"}
    assert_allclose(epochs.get_data().squeeze(), list(stored(name)["trial"]))


@pytest.mark.parametrize("name", ["current_density", "current_density_spline"])
def test_scalp_current_density_is_known_by_its_laplacian(name):
    evoked = ftb.read_evoked(PIPELINES / f"{name}.mat")
    assert set(evoked.get_channel_types()) == {"csd"}
    # µV/mm² are V/m².
    assert_allclose(evoked.data, stored(name)["avg"])


def test_implanted_contacts_named_after_their_region_stay_intracranial():
    label = ["LAM1", "LAM2", "LHH1", "LHH2", "RTH1", "RTH2", "ACC1", "TEMP1", "LO1"]
    pos = np.random.default_rng(0).uniform(-45, 45, (9, 3))
    elec = ftb.Elec(label=label, elecpos=pos, unit="mm", coordsys="acpc")
    data = trials(50, label, elec=elec)
    epochs, said = warnings_of(ftb.to_mne, data)
    assert set(epochs.get_channel_types()) <= {"ecog", "seeg"}
    assert_allclose(epochs.get_data() * 1e6, data.trial)
    assert "units" not in said


def test_combined_neuromag_gradiometers_are_not_sent_to_make_forward():
    combined = ftb.combine_planar(
        ftb.load(PIPELINES / "neuromag_average.mat").replace(var=None, dof=None)
    )
    evoked = ftb.to_mne(combined)
    assert any("+" in name for name in evoked.ch_names)
    assert_allclose(evoked.data, combined.avg)


@pytest.mark.parametrize("size, is_doubted", [(1e-13, True), (1e-7, False)])
def test_eeg_of_the_size_of_meg_is_doubted(size, is_doubted):
    avg = size * np.random.default_rng(0).normal(size=(3, 50))
    average = ftb.Timelock(
        label=["Fz", "Cz", "Pz"], time=np.arange(50) / 100, avg=avg, dimord="chan_time"
    )
    evoked, said = warnings_of(ftb.to_mne, average)
    assert_array_equal(evoked.data, avg)
    assert ("too small for volts" in said) == is_doubted
    for remedy in (
        dict(ch_types=dict.fromkeys(average.label, "misc")),
        dict(units="none"),
    ):
        assert not warnings_of(ftb.to_mne, average, **remedy)[1]
