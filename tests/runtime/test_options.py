"""Options that are pasted from a FieldTrip script."""

import mne
import numpy as np
import pytest

import mne_fieldtrip_bridge as ftb

SAMPLES = np.random.default_rng(0).normal(0, 1e-5, (2, 400))
RAW = mne.io.RawArray(
    SAMPLES, mne.create_info(["Cz", "Pz"], 100.0, "eeg"), verbose=False
)
TRL = [[1, 200, -100], [201, 400, -100]]
WAVELET = dict(method="wavelet", foi=[20], toi=[-0.5, 0])


def trials():
    return ftb.cut_trials(RAW, TRL)


def fourier():
    return ftb.freq_analysis(trials(), taper="hanning", output="fourier")


def power():
    return ftb.freq_analysis(trials(), **WAVELET)


# The data, the options, the numbers of the result, and an option with its advice.
CALLS = dict(
    define_trials=(lambda: RAW, dict(length=1), np.array, "triallength", "length"),
    cut_trials=(lambda: RAW, dict(trl=TRL), lambda x: x.trial, "lpfilter", "lpfreq"),
    make_epochs=(
        lambda: RAW,
        dict(trl=TRL),
        lambda x: x.get_data(),
        "reref",
        "preprocess",
    ),
    redefine_trials=(trials, dict(length=1), lambda x: x.trial, "latency", "toilim"),
    freq_analysis=(trials, WAVELET, lambda x: x.powspctrm, "detrend", "polyremoval"),
    freq_baseline=(
        power,
        dict(baseline=(-1, 0)),
        lambda x: x.powspctrm,
        "outputfile",
        "write",
    ),
    connectivity_analysis=(
        fourier,
        dict(method="coh"),
        lambda x: x.cohspctrm,
        "jackknife",
        "trials",
    ),
)


@pytest.mark.parametrize("name", CALLS)
def test_feedback_changes_nothing_and_a_lacking_option_names_its_substitute(name):
    make, cfg, numbers, lacking, advice = CALLS[name]
    function, data = getattr(ftb, name), make()
    pasted = function(data, **cfg, feedback="no", showcallinfo="no")
    np.testing.assert_array_equal(numbers(pasted), numbers(function(data, **cfg)))
    with pytest.raises(TypeError, match=f"no option '{lacking}'. .*{advice}"):
        function(data, **cfg, **{lacking: "yes"})


@pytest.mark.parametrize("name", [*CALLS, "realign_meg", "fit_realignment"])
def test_a_cfg_that_is_passed_whole_is_to_be_unpacked(name):
    function, cfg = getattr(ftb, name), dict(feedback="no")
    for args, keywords in ((cfg, RAW), {}), ((RAW, cfg), {}), ((RAW,), dict(cfg=cfg)):
        with pytest.raises(TypeError, match=r"\*\*cfg"):
            function(*args, **keywords)


def test_a_misspelt_option_names_the_nearest():
    with pytest.raises(TypeError, match="Did you mean keeptrials"):
        ftb.freq_analysis(RAW, keepTrial="yes")


def test_a_trial_function_may_have_its_own_feedback_and_a_trl_its_own_channel():
    def cued(raw, events, feedback):
        return [[1, feedback, 0]]

    assert ftb.define_trials(RAW, cued, feedback=64)["endsample"].tolist() == [64]
    columns = dict(begsample=[1], endsample=[9], offset=[0], channel=[7])
    assert ftb.cut_trials(RAW, columns).trialinfo.tolist() == [[7]]
