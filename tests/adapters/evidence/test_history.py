"""How far the history is read, and what it brings into the MNE object."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.adapters.evidence.recordings import (
    LABEL,
    PIPELINES,
    statuses,
    step,
    stored,
    trials,
)


@pytest.fixture(params=["structure", "7", "7.3"])
def source(request, tmp_path):
    """Give a structure as it is, or as a file."""

    def source(data):
        if request.param == "structure":
            return data
        ftb.write(tmp_path / "x.mat", data, version=request.param)
        return tmp_path / "x.mat"

    return source


def convert(source):
    return (ftb.to_mne if isinstance(source, ftb.RawData) else ftb.read)(source)


def chain(n_steps):
    """Return a low-pass and selections after it."""
    cfg = step("ft_preprocessing", lpfilter="yes", lpfreq=30.0)
    for _ in range(n_steps - 1):
        cfg = step("ft_selectdata", cfg)
    return cfg


def test_history_of_200_steps_is_read_to_its_start(source):
    data = source(trials(cfg=chain(200)))
    record = ftb.check(data)
    assert len(record.history) == 200 and not statuses(record, "history")
    assert convert(data).info["lowpass"] == 30


def test_longer_history_is_cut_and_the_record_says_so(source):
    data = source(trials(cfg=chain(201)))
    record = ftb.check(data)
    assert [x.function for x in record.history] == ["ft_selectdata"] * 200
    assert statuses(record, "history") == {"guessed"}
    assert convert(data).info["lowpass"] == 100


@pytest.mark.parametrize("n_runs", [16, 17, 300])
def test_sixteen_inputs_of_a_step_are_read(source, n_runs):
    runs = [
        step("ft_preprocessing", lpfilter="yes", lpfreq=60 - k / 10)
        for k in range(n_runs)
    ]
    data = source(trials(cfg=step("ft_appenddata", runs, appenddim="rpt")))
    record = ftb.check(data)
    assert len(record.history) == 17
    assert statuses(record, "history") == ({"guessed"} if n_runs > 16 else set())
    assert convert(data).info["lowpass"] == 58.5


def test_history_that_doubles_at_each_step_is_read_within_the_bound(source):
    cfg = chain(1)
    for _ in range(8):
        cfg = step("ft_appenddata", [cfg, cfg], appenddim="rpt")
    data = source(trials(cfg=cfg))
    assert len(ftb.check(data).history) == 200
    assert convert(data).info["lowpass"] == 30


def test_step_that_is_not_known_leaves_the_values_and_says_so():
    data = trials(cfg=step("my_own_analysis", chain(1)))
    with pytest.warns(ftb.ConversionWarning, match="my_own_analysis.*units="):
        assert_array_equal(ftb.to_mne(data).get_data(), data.trial)
    assert_allclose(ftb.to_mne(data, units="uV").get_data() * 1e6, data.trial)


def test_eeg_that_was_rereferenced_without_elec_is_marked_so():
    cfg = step("ft_preprocessing", reref="yes", refchannel=["M1", "M2"])
    assert ftb.to_mne(trials(cfg=cfg)).info["custom_ref_applied"]
    assert not ftb.to_mne(trials(cfg=cfg | dict(reref="no"))).info["custom_ref_applied"]


def test_mean_over_time_needs_no_sampling_rate():
    timelock = ftb.Timelock(
        label=LABEL,
        time=np.array([0.15]),
        dimord="chan_time",
        avg=np.array([[3.0], [-5], [8], [2]]),
        cfg=step("ft_selectdata", avgovertime="yes"),
    )
    evoked = ftb.to_mne(timelock)
    assert_allclose(evoked.times, [0.15])
    assert_allclose(evoked.data, 1e-6 * timelock.avg)


@pytest.fixture
def cut():
    samples = np.random.default_rng(0).normal(0, 1e-5, (2, 6000))
    raw = mne.io.RawArray(samples, mne.create_info(["Cz", "Pz"], 500, "eeg"))
    trl = [[1001, 2000, -250], [3001, 4000, -250]]
    return ftb.cut_trials(raw.filter(1, None), trl, lpfreq=40)


def test_band_of_a_recording_reaches_the_trials_that_are_cut_from_it(cut):
    info = ftb.to_mne(cut).info
    assert (info["highpass"], info["lowpass"]) == (1, 40)


def test_our_own_functions_leave_steps_that_are_read_again(cut, source):
    freq = ftb.freq_analysis(cut, method="mtmfft", taper="hanning", output="pow")
    record = ftb.check(saved := source(freq))
    assert [x.function for x in record.history][-2:] == ["cut_trials", "freq_analysis"]
    assert record.history[-2].options["lpfreq"] == 40
    spectrum = ftb.to_mne(freq) if saved is freq else ftb.read(saved)
    assert (spectrum.info["highpass"], spectrum.info["lowpass"]) == (1, 40)
    # Bins of 2 s trials are 0.5 Hz wide.
    assert_allclose(spectrum.get_data(), 2 * freq.powspctrm)


@pytest.mark.parametrize("preload", [True, False])
@pytest.mark.parametrize("is_corrected", [True, False], ids=["as is", "moved since"])
def test_baseline_is_not_corrected_again_on_the_way_through_a_fif_file(
    tmp_path, preload, is_corrected
):
    data = ftb.load(PIPELINES / "eeg_epochs.mat")
    truth = 1e-6 * np.array(list(stored("eeg_epochs")["trial"]), float)
    if not is_corrected:
        # As after a later filter, the mean of the window is no longer zero.
        data, truth = data.replace(trial=[x + 7 for x in data.trial]), truth + 7e-6
    ftb.write(tmp_path / "x.mat", data, version="7.3")
    epochs = ftb.read_epochs(tmp_path / "x.mat", preload=preload)
    assert epochs.preload == preload
    assert epochs.baseline == pytest.approx((-0.2, 0), abs=0.005)
    assert_allclose(epochs.get_data(), truth, atol=1e-10)
    epochs.save(tmp_path / "x-epo.fif")
    for is_loaded in (True, False):
        opened = mne.read_epochs(tmp_path / "x-epo.fif", preload=is_loaded)
        assert_allclose(opened.get_data(), truth, atol=1e-10)
    epochs.average("all").save(tmp_path / "x-ave.fif")
    (evoked,) = mne.read_evokeds(tmp_path / "x-ave.fif")
    assert_allclose(evoked.data, truth.mean(axis=0), atol=1e-10)


def test_baseline_of_an_average_is_not_corrected_again(tmp_path):
    ftb.read_evoked(PIPELINES / "eeg_mastoids.mat").save(tmp_path / "x-ave.fif")
    (evoked,) = mne.read_evokeds(tmp_path / "x-ave.fif")
    assert_allclose(evoked.data, 1e-6 * stored("eeg_mastoids")["avg"], atol=1e-10)
