"""Baselines, and frequencies and tapers at the edges of what an analysis can do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA

BASELINES, EDGES = DATA / "spectra/baselines.mat", DATA / "spectra/edges.mat"


@pytest.fixture(scope="module")
def freq():
    return ftb.load(BASELINES, "freq")


@pytest.fixture(scope="module")
def data():
    return ftb.load(EDGES, "data")


@pytest.mark.parametrize(
    "name",
    ["zscore", "normchange", "vssum", "normchange_each", "vssum_each", "db_each"],
)
def test_baseline_is_fieldtrips(freq, name):
    kind, _, each = name.partition("_")
    window = ftb.load(BASELINES, "windows") if each else (-0.5, 0)
    found = ftb.freq_baseline(freq, window, kind).powspctrm
    assert_allclose(found, ftb.load(BASELINES, "expected")[name], 1e-10)


def test_each_frequency_is_standardised_in_its_own_window_and_keeps_that_in_mne(freq):
    windows = ftb.load(BASELINES, "windows")
    found = ftb.freq_baseline(freq, windows, "zscore")
    for k, (low, high) in enumerate(windows):
        own = found.powspctrm[:, :, k, (freq.time >= low) & (freq.time <= high)]
        assert_allclose(np.nanmean(own, -1), 0, atol=1e-12)
        assert_allclose(np.nanstd(own, -1), 1)
    assert_allclose(ftb.to_mne(found, ch_types="eeg").get_data(), found.powspctrm)


def test_a_frequency_whose_baseline_is_all_nan_is_named(freq):
    with pytest.warns(RuntimeWarning, match="at 5 Hz, so 6 of 18"):
        found = ftb.freq_baseline(freq, (-0.5, -0.45), "db").powspctrm
    assert_array_equal(np.isnan(found).all(axis=(0, 1, 3)), [True, False, False])


@pytest.mark.parametrize(
    "case",
    ["c4", "c5", "c6", "c7", "c9"],
    ids=["foilim", "wavelet", "endless window", "hann", "hann fft"],
)
def test_power_is_fieldtrips_from_above_zero_to_nyquist(data, case):
    expected = ftb.load(EDGES, "expected")[case]
    found, below = (
        ftb.freq_analysis(data, **expected["opts"]),
        np.ravel(expected["freq"]) <= 32,
    )
    assert_allclose(found.freq, np.ravel(expected["freq"])[below])
    assert_allclose(
        found.powspctrm.ravel(), np.ravel(expected["powspctrm"])[below], 1e-8
    )


def test_a_frequency_keeps_its_width_when_others_are_left_out(data):
    options = dict(method="wavelet", toi=1)
    found = ftb.freq_analysis(data, foi=[0, 8, 40, 16], width=[0, 4, 5, 6], **options)
    alone = ftb.freq_analysis(data, foi=[8, 16], width=[4, 6], **options)
    assert_array_equal(found.powspctrm, alone.powspctrm)


def test_a_sliding_window_at_0_hz_and_nyquist_has_the_power_of_one_spectrum(data):
    options = dict(taper="hanning", foi=[0, 8, 32], polyremoval=-1)
    sliding = ftb.freq_analysis(
        data, method="mtmconvol", toi=1, t_ftimwin=33 / 64, **options
    )
    window = ftb.redefine_trials(data, toilim=(0.75, 1.25))
    whole = ftb.freq_analysis(window, pad=2, **options).powspctrm * 128 / 33
    assert_allclose(sliding.powspctrm[..., 0], whole)
