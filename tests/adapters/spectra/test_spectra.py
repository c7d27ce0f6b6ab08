"""Frequency data keep their scale and their phase between FieldTrip and MNE."""

import re
import sys

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from mne import time_frequency as tf
from mne_connectivity import spectral_connectivity_epochs
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, cases, public
from tests.physics import caught, dipoles_around, error, mne_forward
from tests.versions import MNE_1_10, tapered_tfr

NAMES = ["Fz", "Cz", "Pz", "C3", "C4", "Oz"]


def reference(name):
    """Return FieldTrip's output with the padding that its cfg would tell."""
    data, freq = (
        ftb.load(DATA / f"freqanalysis/{name}.mat", k) for k in ("data", "expected")
    )
    pad = max(time.size for time in data.time) / data.fsample
    cfg = dict(method="mtmfft", pad=pad) if freq.time is None else None
    return data, freq.replace(cfg=cfg)


def quiet(function, *args, **kwargs):
    return caught(function, *args, **kwargs)[0]


@pytest.fixture
def epochs():
    """Two seconds in which Cz lags Fz by 0.7 rad at 10 Hz."""
    rng, time = np.random.default_rng(0), np.arange(400) / 200
    samples = rng.normal(size=(8, 6, 400))
    phase = 2 * np.pi * (10 * time + rng.random((8, 1)))
    samples[:, 0] += 20 * np.cos(phase)
    samples[:, 1] += 20 * np.cos(phase - 0.7)
    made = mne.EpochsArray(samples * 1e-6, mne.create_info(NAMES, 200.0, "eeg"))
    positions = 0.09 * dipoles_around(np.zeros(3), 1.0, 6)
    montage = mne.channels.make_dig_montage(
        dict(zip(NAMES, positions)), coord_frame="head"
    )
    yield made.set_montage(montage)
    plt.close("all")


def fourier_of(epochs):
    """FieldTrip's formula for a Hann taper, on the samples in µV."""
    taper = np.hanning(402)[1:-1]
    x = epochs.get_data() * 1e6
    x = (x - x.mean(axis=2, keepdims=True)) * taper / np.linalg.norm(taper)
    return ftb.Freq(
        label=NAMES,
        freq=np.arange(2, 80) / 2,
        fourierspctrm=np.fft.rfft(x)[..., 2:80] * np.sqrt(2 / 400),
        cumtapcnt=np.ones(8),
        elec=ftb.to_fieldtrip(epochs).elec,
        cfg=dict(method="mtmfft", pad=2.0),
    )


def test_power_in_microvolts_per_bin_becomes_the_density_of_compute_psd(epochs):
    fourier = fourier_of(epochs)
    power = fourier.replace(
        powspctrm=np.abs(fourier.fourierspctrm) ** 2,
        fourierspctrm=None,
        dimord="rpt_chan_freq",
    )
    own = epochs.compute_psd("welch", 1, 39.5, n_fft=400, window=np.hanning(402)[1:-1])
    assert_allclose(ftb.to_mne(power).get_data(), own.get_data(), rtol=1e-8)
    assert_allclose(
        np.abs(ftb.to_mne(fourier).get_data()) ** 2, own.get_data(), rtol=1e-8
    )
    assert_allclose(ftb.to_fieldtrip(own).powspctrm, power.powspctrm * 1e-12, rtol=1e-8)


def test_lag_has_the_sign_and_size_of_csd_multitaper(epochs):
    own = tf.csd_multitaper(
        epochs.copy().apply_baseline((None, None)), 2, 39, bandwidth=2
    )
    ours = ftb.to_mne(fourier_of(epochs), kind="csd")
    back = ftb.to_fieldtrip(own)
    for csd in (own, ours, ftb.to_mne(back)):
        assert np.angle(csd.get_data(10.0)[0, 1]) == pytest.approx(0.7, abs=0.01)
    assert np.angle(back.crsspctrm[0, 1, back.freq == 10]) == pytest.approx(
        0.7, abs=0.01
    )
    totals = [csd.sum(5, 15).get_data()[0, 1] for csd in (own, ours)]
    assert abs(totals[0] / totals[1] - 1) < 0.02
    assert_allclose(ftb.to_mne(back).get_data(10.0), own.get_data(10.0))


@pytest.mark.parametrize("output", ["power", "complex"])
@pytest.mark.parametrize("normalization", ["length", "full"])
def test_multitaper_bins_add_up_to_the_variance(epochs, normalization, output):
    own = epochs.compute_psd(normalization=normalization, output=output, bandwidth=2)
    freq = ftb.to_fieldtrip(own, normalization=normalization)
    power = freq.powspctrm if output == "power" else np.abs(freq.fourierspctrm) ** 2
    assert_allclose(power.mean(0).sum(1), epochs.get_data().var(2).mean(0), rtol=0.05)
    with pytest.warns(RuntimeWarning, match="normalization"):
        ftb.to_fieldtrip(own)


def test_unequal_tapers_give_fieldtrips_power_by_mnes_formula():
    fourier, power = (reference(f"fft_dpss_{k}_unequal")[1] for k in ("fourier", "pow"))
    spectrum, expected = ftb.to_mne(fourier), ftb.to_mne(power).get_data()
    squares = np.abs(spectrum.weights * spectrum.get_data()) ** 2
    assert_allclose(
        (2 * squares.sum(2) / (spectrum.weights**2).sum()).mean(0), expected
    )
    csd = ftb.to_mne(fourier, kind="csd")
    assert_allclose(csd.get_data(index=3).diagonal(), expected[:, 3])
    assert spectrum.metadata.shape == (4, 2)


@pytest.mark.parametrize("path", cases("freqanalysis/*.mat"))
def test_round_trip_changes_only_the_unit(path, tmp_path):
    freq = reference(path.stem)[1]
    kind = "spectrum" if freq.time is None else "tfr"
    width = dict(bin_width=0.25) if freq.time is None else {}
    with tapered_tfr(path.stem == "convol_dpss_fourier"):
        inst = ftb.to_mne(freq, kind=kind, units="uV", **width)
        ftb.write(tmp_path / "a.mat", inst)
        back = ftb.load(tmp_path / "a.mat")
        name, factor = (
            ("powspctrm", 1e-12) if "powspctrm" in freq else ("fourierspctrm", 1e-6)
        )
        assert back.dimord == freq.dimord
        assert_allclose(back[name], freq[name] * factor, rtol=1e-10)
        if name == "fourierspctrm":
            assert_allclose(back.cumtapcnt, freq.cumtapcnt)
        assert_allclose(ftb.read(tmp_path / "a.mat").data, inst.data, rtol=1e-10)


def test_sparse_pairs_keep_their_direction_and_others_are_nan():
    freq = reference("fft_dpss_csd_pairs")[1]
    csd = ftb.to_mne(freq, units="uV", bin_width=1)
    matrix = csd.get_data(index=2)
    for (a, b), values in zip(freq.labelcmb, freq.crsspctrm):
        found = matrix[csd.ch_names.index(a), csd.ch_names.index(b)]
        assert_allclose(found, values[2] * 1e-12, rtol=1e-15)
    assert np.isnan(matrix).sum() == 16 - 4 - 2 * 2
    timed = reference("wavelet_csd_keeptrials")[1]
    assert [csd.tmin for csd in ftb.to_mne(timed)] == list(timed.time)


@pytest.mark.parametrize("name", ["wavelet_pow", "convol_dpss_pow"])
def test_tfr_relates_to_compute_tfr_as_the_manual_says(name):
    data, freq = reference(name)
    opts = ftb.load(DATA / f"freqanalysis/{name}.mat", "opts")
    trials, ours = ftb.to_mne(data).apply_baseline((None, None)), ftb.to_mne(freq)
    for row, f in enumerate(freq.freq):
        options, factor = dict(method="morlet", n_cycles=opts.get("width", 7)), 1
        if name != "wavelet_pow":
            window, smoothing = opts["t_ftimwin"][row], opts["tapsmofrq"][row]
            options = dict(
                method="multitaper",
                n_cycles=window * f,
                time_bandwidth=2 * window * smoothing,
            )
            factor = (2 if MNE_1_10 else 1) * round(window * data.fsample)
        own = trials.compute_tfr(freqs=[f], average=True, zero_mean=False, **options)
        columns = np.abs(own.times[:, None] - ours.times).argmin(axis=0)
        known = np.isfinite(ours.data[:, row])
        found = error(factor * ours.data[:, row][known], own.data[:, 0, columns][known])
        assert found < 0.06


@pytest.mark.parametrize(
    ("fields", "width", "warning"),
    [
        (dict(cfg=dict(previous=dict(method="mtmfft", pad=4.0))), 0.25, None),
        (dict(cumsumcnt=np.array([200.0]), hdr=dict(Fs=100.0)), 0.5, None),
        ({}, 2, "foi left bins out"),
        (dict(freq=np.array([2.0, 3, 7])), 1, "stay per bin"),
        (dict(cfg=dict(method="mtmfft", pad=1.3)), 1, "does not fit"),
    ],
)
def test_bin_width_is_told_or_warned_of(fields, width, warning, tmp_path):
    freq = ftb.Freq(label=["Cz"], freq=[2.0, 4, 6], powspctrm=np.full((1, 3), 9.0))
    ftb.write(tmp_path / "a.mat", freq.replace(**fields))
    spectrum, messages = caught(ftb.read, tmp_path / "a.mat")
    assert_allclose(spectrum.get_data(), 9e-12 / width)
    assert [warning in message for message in messages] == [True] * bool(warning)


def test_ratios_and_statistics_are_not_rescaled(tmp_path):
    freq = ftb.load(DATA / "datatypes/freq_baseline_relative.mat", "expected")
    step = dict(baseline=np.array([-0.2, 0]), baselinetype="relative")
    ftb.write(tmp_path / "a.mat", [freq.replace(cfg=dict(previous=[step, step]))] * 2)
    assert_allclose(ftb.read(tmp_path / "a.mat")[1].data, freq.powspctrm)
    stat = freq.replace(stat=freq.powspctrm, powspctrm=None)
    assert_allclose(ftb.to_mne(stat, parameter="stat").data, freq.powspctrm)
    assert_allclose(ftb.to_mne(stat).data, freq.powspctrm)
    with pytest.raises(ValueError, match="powspctrm is missing.*stat"):
        ftb.to_mne(stat, parameter="powspctrm")
    db = ftb.load(DATA / "datatypes/freq_baseline_db.mat", "expected")
    with pytest.warns(RuntimeWarning, match="negative values"):
        assert_allclose(ftb.to_mne(db).data, db.powspctrm)


def test_tapered_tfr_plots_its_mean_power_after_the_advised_crop(capsys):
    freq = reference("convol_dpss_fourier")[1]
    with tapered_tfr():
        tfr = ftb.to_mne(freq, verbose="info")
        limits = re.search(r"crop\((.*), (.*)\) or", capsys.readouterr().out).groups()
        figure = tfr[0].crop(*map(float, limits)).plot("Pz", show=False)[0]
        power = (np.abs(freq.fourierspctrm[:3, 0]) ** 2).mean(axis=0) * 1e-12
        shown = [*figure.axes[0].images, *figure.axes[0].collections][0].get_array()
        plt.close(figure)
        assert_allclose(np.asarray(shown), power[:, np.isfinite(power).all(axis=0)])


def test_subjects_give_a_list():
    freq = ftb.load(DATA / "datatypes/freq_subj.mat", "expected")
    assert_allclose([tfr.data for tfr in ftb.to_mne(freq)], freq.powspctrm * 1e-12)


def test_mne_plots_corrects_saves_and_beamforms(epochs, tmp_path):
    fourier = fourier_of(epochs)
    spectrum = ftb.to_mne(fourier)
    spectrum.plot(show=False)
    spectrum.plot_topomap(bands={"alpha": (8, 12)}, show=False)
    tapered = ftb.to_mne(reference("fft_dpss_keeptapers")[1].replace(trialinfo=None))
    tapered.plot(show=False, spatial_colors=False)
    tapered.save(tmp_path / "s.h5")
    assert_allclose(tf.read_spectrum(tmp_path / "s.h5").get_data(), tapered.get_data())

    own = epochs.compute_tfr("morlet", [10.0, 20], average=True, decim=10)
    tfr = ftb.to_mne(ftb.to_fieldtrip(own))
    assert tfr.nave == 8
    tfr.plot("Cz", show=False)
    tfr.plot_topomap(show=False)
    tfr.save(tmp_path / "a-tfr.h5")
    tfr = tf.read_tfrs(tmp_path / "a-tfr.h5").apply_baseline((0.3, 0.6), "ratio")
    own.apply_baseline((0.3, 0.6), "ratio")
    assert_allclose(ftb.to_mne(ftb.to_fieldtrip(tfr)).data, own.data)

    csd = ftb.to_mne(fourier, kind="csd")
    csd.save(str(tmp_path / "csd.h5"))
    csd = tf.read_csd(str(tmp_path / "csd.h5")).mean(8, 12)
    forward = mne_forward(spectrum.info, dipoles_around(np.zeros(3)), (0, 0, 0), 0.09)
    filters = mne.beamformer.make_dics(spectrum.info, forward, csd)
    assert (mne.beamformer.apply_dics_csd(csd, filters)[0].data > 0).all()


def test_imaginary_coherence_has_the_sign_of_mne_connectivity(epochs):
    fourier = fourier_of(epochs)
    cross = np.einsum(
        "raf,rbf->abf", fourier.fourierspctrm, fourier.fourierspctrm.conj()
    )
    size = np.sqrt(cross.diagonal().real.T)
    freq = ftb.Freq(
        label=NAMES,
        freq=fourier.freq,
        dimord="chan_chan_freq",
        cohspctrm=(cross / size / size[:, None]).imag,
    )
    ours = ftb.to_mne(freq)
    own = quiet(
        spectral_connectivity_epochs,
        epochs,
        method="imcoh",
        mode="fourier",
        fmin=10,
        fmax=10.1,
    )
    assert ours.method == "imcoh"
    for value in (ours.get_data("dense")[1, 0, 18], own.get_data("dense")[1, 0, 0]):
        assert value == pytest.approx(-np.sin(0.7), abs=0.01)
    back = ftb.to_fieldtrip(own)
    assert len(back.labelcmb) == 15 and back.labelcmb[0] == ("Cz", "Fz")
    assert back.cohspctrm[0, 0] == own.get_data("dense")[1, 0, 0]


@pytest.mark.parametrize(
    "path",
    [c for c in cases("connectivity/*.mat") if "csd_c" not in c.id or "coh" in c.id],
)
def test_connectivity_round_trip(path):
    freq = ftb.load(path, "expected")
    name = next(name for name in freq.present_fields() if name.endswith("spctrm"))
    back = ftb.to_fieldtrip(ftb.to_mne(freq))
    assert back.labelcmb == freq.labelcmb
    assert_allclose(back[name], freq[name])


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mne_connectivity", None)
    with pytest.raises(ImportError, match=r"\[connectivity\]"):
        ftb.read(DATA / "connectivity/fourier_coh.mat", "expected")


def test_other_peoples_files():
    for name in ("ft_BIU_tempCoh", "permANOVA_dummy"):
        with pytest.raises(ValueError, match="powspctrm is missing"):
            ftb.read(public(f"wild/{name}.mat"))
    spectrum, messages = caught(ftb.read, public("wild/work-drafts_pow.mat"))
    assert spectrum.shape == (65, 45)
    assert len(messages) == 1 and "cfg.pad" in messages[0]
    assert "too small for volts" in messages[0]  # MEG's size, under an EEG cap's labels
