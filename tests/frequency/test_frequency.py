import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.frequency.pairs import expand_pairs
from tests.files import DATA, cases

convert = ftb.convert_cmbrepresentation


def assert_equals_fieldtrips(found, expected):
    dimord = expected.dimord
    if "powspctrm" in expected:
        dimord = dimord.replace("chancmb", "chan")  # FieldTrip has both
    assert (found.dimord, found.label, found.labelcmb) == (
        dimord,
        expected.label,
        expected.labelcmb,
    )
    assert (found.elec is None) == (expected.elec is None)
    spectra = [
        {n for n in f.present_fields() if "spctrm" in n} for f in (found, expected)
    ]
    assert spectra[0] == spectra[1]
    for name, values in expected.present_fields().items():
        if isinstance(values, np.ndarray | float):
            assert np.shape(found[name]) == np.shape(values), name
            assert_allclose(
                found[name],
                values,
                1e-8,
                1e-11 * np.nanmax(np.abs(values)),
                err_msg=name,
            )


def load(fname, first):
    return [ftb.load(fname, name) for name in (first, "opts", "expected")]


@pytest.mark.parametrize("fname", cases("freqanalysis/*.mat"))
def test_spectrum_is_fieldtrips(fname):
    data, opts, expected = load(fname, "data")
    assert_equals_fieldtrips(ftb.freq_analysis(data, **opts), expected)


@pytest.mark.parametrize(
    "fname", [c for c in cases("freqanalysis/*.mat") if c.id[:3] != "fft"]
)
def test_all_times_agree_with_fieldtrips_few(fname):
    data, opts, expected = load(fname, "data")
    dense = ftb.freq_analysis(data, **(opts | dict(toi=np.arange(-50, 141) / 100)))
    name = "fourierspctrm" if "fourierspctrm" in expected else "powspctrm"
    assert_allclose(dense[name][..., ::10], expected[name], 1e-8)


def test_convolution_by_fft_equals_the_direct_one():
    time = np.arange(3000) / 1000
    data = ftb.RawData(
        label=["a"],
        trial=[np.random.default_rng(0).normal(size=(1, 3000))],
        time=[time],
    )
    for freq in (5, 6):  # an odd and an even number of samples
        options = dict(method="wavelet", foi=freq, output="fourier")
        dense = ftb.freq_analysis(data, toi="all", **options).fourierspctrm
        at = np.flatnonzero(np.isfinite(dense))[[0, 500, -1]]
        assert_allclose(
            ftb.freq_analysis(data, toi=time[at], **options).fourierspctrm,
            dense[..., at],
        )


@pytest.mark.parametrize("fname", cases("cmb/*.mat"))
def test_representation_is_fieldtrips(fname):
    freq, opts, expected = load(fname, "freq")
    assert_equals_fieldtrips(convert(freq, **opts), expected)


@pytest.mark.parametrize("fname", cases("connectivity/*.mat"))
def test_connectivity_is_fieldtrips(fname):
    freq, opts, expected = load(fname, "freq")
    assert_equals_fieldtrips(ftb.connectivity_analysis(freq, **opts), expected)


@pytest.mark.parametrize("fname", cases("datatypes/freq_baseline*.mat"))
def test_baseline_is_fieldtrips(fname):
    freq, window, expected = (
        ftb.load(fname, n) for n in ("freq", "baseline", "expected")
    )
    assert_equals_fieldtrips(
        ftb.freq_baseline(freq, window, fname.stem.split("_")[-1]), expected
    )


@pytest.mark.parametrize("via", ["fourier", "full", "sparse", "sparsewithpow"])
@pytest.mark.parametrize("name", ["fourier_unequal_to_full", "fourier_time_to_full"])
def test_every_route_gives_the_formula(name, via):
    fourier = ftb.load(DATA / f"cmb/{name}.mat", "freq")
    counts = fourier.cumtapcnt.reshape(len(fourier.cumtapcnt), -1)[:, 0].astype(int)
    coef = fourier.fourierspctrm
    products = coef[:, :, None] * coef[:, None].conj()
    full = np.array(
        [rows.mean(0) for rows in np.split(products, np.cumsum(counts)[:-1])]
    )
    start = convert(fourier, via, ("all", "all") if via == "sparsewithpow" else None)
    at = fourier.label.index
    for target, channelcmb in (
        ("sparse", None),
        ("sparse", [("Pz", "C*")]),
        ("sparsewithpow", "all"),
    ):
        found = convert(start, target, channelcmb)
        for row, (a, b) in enumerate(found.labelcmb):
            assert_allclose(found.crsspctrm[:, row], full[:, at(a), at(b)])
    assert_allclose(
        found.powspctrm[:, found.label.index("Fz")], full[:, at("Fz"), at("Fz")].real
    )
    pooled = convert(start, "fullfast")
    order = [at(label) for label in pooled.label]
    assert_allclose(pooled.crsspctrm, products.mean(0)[np.ix_(order, order)])


@pytest.mark.parametrize(
    "name, value, cfg, mirror",
    [
        ("cohspctrm", 0.5, None, 0.5),
        ("cohspctrm", 0.5j, None, -0.5j),
        ("cohspctrm", -0.5, None, np.nan),
        ("cohspctrm", 0.5, dict(complex="imag"), np.nan),
        ("wplispctrm", 0.5, None, np.nan),
        ("grangerspctrm", 0.5, None, np.nan),
    ],
)
def test_only_hermitian_or_symmetric_fields_are_mirrored(name, value, cfg, mirror):
    fields = dict(labelcmb=[("a", "b")], freq=[10], dimord="chancmb_freq", cfg=cfg)
    full = convert(ftb.Freq.from_struct(fields | {name: np.array([[value]])}), "full")
    assert_array_equal(full[name][..., 0], [[np.nan, value], [mirror, np.nan]])


def test_impossible_requests_say_why():
    data = ftb.load(DATA / "freqanalysis/fft_hanning_pow.mat", "data")
    power = ftb.freq_analysis(data, taper="hanning")
    with pytest.raises(ValueError, match="no phase"):
        convert(power, "full")
    with pytest.raises(ValueError, match="cannot be recovered"):
        convert(power, "fourier")
    with pytest.raises(ValueError, match="keeptrials"):
        ftb.connectivity_analysis(
            ftb.freq_analysis(data, taper="hanning", output="powandcsd"), "plv"
        )
    for options, message in [
        (dict(), "needs tapsmofrq"),
        (dict(tapsmofrq=0.1), "no taper"),
        (dict(taper="hanning", foi=[60]), "Nyquist"),
        (dict(taper="hanning", pad=0.5), "longest trial"),
        (dict(taper="hanning", trials=0), "counted from 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            ftb.freq_analysis(data, **options)


@pytest.mark.parametrize(
    "channelcmb, expected",
    [
        (["all", "b"], "ab cb"),
        ([[["a", "b"], ["a", "b", "c"]]], "ba ac bc"),
        (["*", "*"], "ba ca cb"),
    ],
)
def test_pairs_come_in_fieldtrips_order(channelcmb, expected):
    assert (
        " ".join("abc"[a] + "abc"[b] for a, b in expand_pairs(channelcmb, "abc"))
        == expected
    )


def test_sine_has_half_its_squared_amplitude_and_the_leader_a_positive_phase():
    time = np.arange(400) / 200
    samples = 3e-6 * np.cos(2 * np.pi * 10 * time - np.array([[0], [0.7]]))
    epochs = mne.EpochsArray([samples] * 2, mne.create_info(["a", "b"], 200.0, "eeg"))
    freq = ftb.freq_analysis(
        epochs, taper="hanning", output="powandcsd", channelcmb=("a", "b")
    )
    assert_allclose(freq.powspctrm.sum(axis=1), 9e-12 / 2, 1e-3)
    assert np.angle(freq.crsspctrm[0, 20]) == pytest.approx(0.7, abs=1e-4)
    assert np.angle(convert(freq, "full").crsspctrm[1, 0, 20]) == pytest.approx(
        -0.7, abs=1e-4
    )


def test_trial_with_nan_is_left_out_of_that_channels_average():
    data = ftb.load(DATA / "freqanalysis/fft_hanning_pow.mat", "data")
    options = dict(taper="hanning", output="powandcsd")
    whole, rest = (
        ftb.freq_analysis(data, trials=t, **options) for t in ("all", [2, 3, 4])
    )
    data.trial[0][0, 5] = np.nan
    with pytest.warns(RuntimeWarning, match="NaN"):
        found = ftb.freq_analysis(data, **options)
    assert_allclose(
        found.powspctrm, np.vstack([rest.powspctrm[:1], whole.powspctrm[1:]])
    )
    assert_allclose(
        found.crsspctrm, np.vstack([rest.crsspctrm[:3], whole.crsspctrm[3:]])
    )


def test_average_holds_no_cross_spectra_of_single_trials_and_too_much_is_refused():
    trial = np.random.default_rng(0).normal(size=(100, 100))
    labels = [f"c{k}" for k in range(100)]
    data = ftb.RawData(
        label=labels, trial=[trial] * 200, time=[np.arange(100) / 100] * 200
    )
    options = dict(taper="hanning", output="powandcsd")
    tracemalloc.start()
    found = ftb.freq_analysis(data, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * found.crsspctrm.nbytes / 5
    with pytest.raises(
        MemoryError, match=r"200 x 4950 x 500001 x 1, which takes 7920\.0 GB"
    ):
        ftb.freq_analysis(data, keeptrials=True, pad=10000, **options)


def test_only_spectra_for_a_source_analysis_warn_of_a_tra_that_lacks_an_ica():
    fname = ftb.datasets.example_path("eeg_cleaned.mat")
    epochs = ftb.read_epochs(fname, idle_projs=False)
    options = dict(method="mtmfft", taper="hanning", foi=[10])
    assert ftb.freq_analysis(epochs, output="pow", **options).powspctrm.shape == (32, 1)
    with pytest.warns(ftb.ConversionWarning, match="ica= to write or to_fieldtrip"):
        ftb.freq_analysis(epochs, output="fourier", **options)
