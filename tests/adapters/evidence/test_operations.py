"""The unit of the result of ft_math follows from the text of its operation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.adapters.evidence.history.operations import (
    Term,
    Unknown,
    result_of,
)
from tests.adapters.evidence.recordings import LABEL, step, trials

EXPONENTS = {
    0: ["divide", "x1./x2", "(x1-x2)./(x1+x2)", "log10", "10*log10(x1)", "x1>x2"]
    + ["@(a,b) a./b", "atanh(x1./x2)", "100*(x1-x2)./x2;", "x1~=0"],
    0.5: ["sqrt", "sqrt(x1)", "x1.^0.5", "@sqrt", "x1.^(1/2)"],
    1: ["add", "subtract", "abs", "(x1+x2)/2", "-x1", "sqrt(x1.^2+x2.^2)", "x1'"]
    + ["x1.*(x2>0)", "max(x1,[],2)"],
    2: ["multiply", "x1.*x2", "x1.^2", "x1.^s", "var(x1)"],
    -1: ["1./x1", "x1.^-1"],
}


@pytest.mark.parametrize(
    "operation, exponent", [(x, k) for k, texts in EXPONENTS.items() for x in texts]
)
def test_operation_tells_the_power_of_the_unit(operation, exponent):
    assert result_of(operation, [Term(1.0)] * 2, 2.0, False).exponent == exponent


@pytest.mark.parametrize(
    "operation",
    ["", "x1+", "x1+x2.^2", "mine(x1)", "10.^(x1/10)", "sin(x1)", "x1.real", "x1/0"]
    + ["9^9^9^9*x1", "(" * 140 + "x1", "x1+" * 200 + "x1", "x1\0", "ｘ1"],
    ids=lambda text: ascii(text[:12]),
)
def test_operation_that_tells_no_unit_is_unknown(operation):
    with pytest.raises(Unknown):
        result_of(operation, [Term(1.0)] * 2, None, False)


@pytest.mark.parametrize(
    "operation",
    ["open('ran', 'w')", "__import__('os').mkdir('ran')", "mkdir('ran')", "exit(1)"],
)
def test_operation_is_never_evaluated(operation, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = trials(cfg=step("ft_math", operation=operation, parameter="trial"))
    with pytest.warns(ftb.ConversionWarning, match="units="):
        epochs = ftb.to_mne(data)
    assert_array_equal(epochs.get_data(), data.trial)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("operation, factor", [("x1*1e6", 1e-6), ("x1/2", 1e-6)])
def test_only_a_power_of_ten_changes_the_unit(operation, factor):
    data = trials(cfg=step("ft_math", operation=operation, parameter="trial"))
    assert_allclose(ftb.to_mne(data).get_data(), factor * np.array(data.trial))


def spectrum(values, operation=None, label=LABEL):
    cfg = step("ft_freqanalysis", method="mtmfft", output="pow", pad=1.0)
    if operation:
        cfg = step("ft_math", cfg, operation=operation, parameter="powspctrm")
    return ftb.Freq(
        label=label,
        freq=np.arange(1.0, 11),
        dimord="chan_freq",
        powspctrm=values,
        cfg=cfg,
    )


POWER_UV2 = np.random.default_rng(0).uniform(20, 400, (4, 10))


def test_root_of_a_power_is_an_amplitude():
    found = ftb.to_mne(spectrum(np.sqrt(POWER_UV2), "sqrt(x1)")).get_data()
    assert_allclose(found, 1e-6 * np.sqrt(POWER_UV2))


@pytest.mark.parametrize("gain", [1, 1e-2], ids=["positive", "some negative"])
def test_logarithm_keeps_its_values_whatever_their_sign(gain):
    values = np.log10(gain * POWER_UV2)
    assert_array_equal(ftb.to_mne(spectrum(values, "log10")).get_data(), values)


def test_power_averaged_over_eeg_channels_is_eeg_in_square_volts():
    mean = POWER_UV2.mean(axis=0, keepdims=True)
    found = ftb.to_mne(spectrum(mean, label=["mean(Fz, Cz, Pz, Oz)"]))
    assert found.get_channel_types() == ["eeg"]
    assert_allclose(found.get_data(), 1e-12 * mean)
