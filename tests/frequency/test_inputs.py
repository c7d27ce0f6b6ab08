"""What the functions of spectra select, and what they refuse."""

import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb


@pytest.fixture(scope="module")
def epochs():
    return ftb.read_epochs(ftb.datasets.sample_path(), verbose="error").pick(range(5))


@pytest.mark.parametrize("output", ["fourier", "powandcsd"])
def test_channel_gives_the_connectivity_of_those_channels_alone(epochs, output):
    options = dict(method="mtmfft", output=output, taper="hanning", keeptrials=True)
    channel = [epochs.ch_names[k] for k in (4, 1, 3)]
    few = ftb.freq_analysis(epochs, channel=channel, foilim=(5, 20), **options)
    every = ftb.freq_analysis(epochs, foilim=(5, 20), **options)
    for channelcmb in (None, (channel[0], "all")):
        common = dict(complex="complex", channelcmb=channelcmb)
        want = ftb.connectivity_analysis(few, "coh", **common)
        got = ftb.connectivity_analysis(every, "coh", channel=channel, **common)
        assert (got.label, got.labelcmb) == (want.label, want.labelcmb)
        assert_allclose(got.cohspctrm, want.cohspctrm)


@pytest.mark.parametrize(
    "method, call",
    [
        ("Granger", "spectral_connectivity_epochs.*'gc'"),
        ("psi", "phase_slope_index"),
        ("powcorr_ortho", "envelope_correlation"),
        ("imcoh", "complex='imag'"),
    ],
)
def test_a_measure_that_is_computed_elsewhere_names_its_call(epochs, method, call):
    with pytest.raises(ValueError, match=call):
        ftb.connectivity_analysis(epochs, method)


@pytest.mark.parametrize(
    "function, option",
    [
        (ftb.connectivity_analysis, "coh"),
        (ftb.freq_baseline, (-0.1, 0)),
        (ftb.convert_cmbrepresentation, "full"),
    ],
)
def test_an_mne_object_in_place_of_a_freq_is_told_what_to_call(
    epochs, function, option
):
    with pytest.raises(TypeError, match="ftb.freq_analysis"):
        function(epochs, option)
    with pytest.raises(TypeError, match="ftb.to_fieldtrip"):
        function(epochs.compute_psd(), option)
