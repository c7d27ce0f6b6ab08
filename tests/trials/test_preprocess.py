"""preprocess gives FieldTrip's numbers."""

import mne
import numpy as np
import pytest
import scipy.io
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, cases
from tests.octave import run_fieldtrip

RECORDING = DATA / "preprocess" / "recording.vhdr"


def assert_same(found, expected, scale=1.0):
    assert found.label == expected.label
    for name in ("sampleinfo", "trialinfo"):
        assert_array_equal(found[name], expected[name])
    for ours, theirs in zip(found.time, expected.time, strict=True):
        assert_allclose(ours, theirs, atol=1e-12)
    for ours, theirs in zip(found.trial, expected.trial, strict=True):
        assert_allclose(ours * scale, theirs, 0, 1e-6 * np.nanmax(np.abs(theirs)))


@pytest.mark.parametrize("fname", cases("preprocess/*.mat"))
def test_preprocess_equals_ft_preprocessing(fname):
    options, expected = ftb.load(fname, "opts"), ftb.load(fname, "expected")
    if fname.stem.startswith("file"):
        found = ftb.preprocess(dataset=RECORDING, trl=ftb.load(fname, "trl"), **options)
        assert_same(found, expected, 1e6)
    else:
        data = ftb.load(fname, "data")
        assert_same(ftb.preprocess(data, **options), expected)
        assert_same(data, ftb.load(fname, "data"))


def low(**options):
    return dict(lpfilter="yes", lpfreq=37.0) | options


def on(band, freq, **options):
    named = {f"{band}filt{name}": value for name, value in options.items()}
    return {f"{band}filter": "yes", f"{band}freq": np.array(freq, float), **named}


FURTHER = [
    *(
        on(band, freq, type=kind, dir=direction)
        for band, freq in dict(lp=34, hp=21, bp=(23, 61), bs=(41, 66)).items()
        for kind, direction in [
            ("but", "onepass"),
            ("fir", "onepass-reverse"),
            ("fir", "twopass-average"),
            ("firws", "twopass"),
        ]
    ),
    on("lp", 40, type="firws", ord=132.0),
    on("lp", 191, type="firws"),
    on("lp", 30, type="firws", df=7.0),
    on("hp", 30, type="firws", wintype="hann"),
    on("bp", (9, 12), type="firws", wintype="blackman"),
    on("lp", 34, type="firws", dir="onepass-reverse-zerophase"),
    on("hp", 21, type="fir", ord=20.0, dir="onepass-zerophase"),
    *(low(padding=1.0, padtype=kind) for kind in ("mirror", "zero", "mean", "edge")),
    *(low(padding=1.0, paddir=side) for side in ("left", "right")),
    low(padding=3.0, hilbert="abs"),
    low(padding=1.0, polyremoval="yes", hilbert="abs"),
    dict(polyremoval="yes", polyorder=3.0),
    low(padding=1.0, demean="yes", baselinewindow=np.array([-np.inf, 0])),
    low(padding=1.0, demean="yes", baselinewindow=np.array([-0.2, 0])),
    low(padding=1.0, derivative="yes", detrend="yes"),
    dict(padding=1.0, dftfilter="yes", demean="yes"),
    dict(dftfilter="yes", dftfreq=np.array([50.0, 250])),
    dict(dftfilter="yes", dftfreq=np.array([16.7, 60]), absdiff="yes"),
    *(dict(hilbert=x) for x in "real imag absreal absimag angle unwrap_angle".split()),
    dict(reref="yes", refmethod="bipolar", implicitref="M1"),
    dict(reref="yes", refchannel="Cz", implicitref="Cz", trials=np.array([2.0, 1])),
    dict(reref="yes", refchannel=["all", "-Fz"], channel=["*z"]),
]
WITH_NAN = [
    dict(demean="yes"),
    dict(detrend="yes", derivative="yes"),
    dict(dftfilter="yes"),
    dict(reref="yes", refchannel="all"),
    low(),
    low(lpfilttype="firws"),
]


@pytest.mark.filterwarnings("ignore:NaN in the data")
def test_further_options_equal_fieldtrip_under_octave(tmp_path):
    rng = np.random.default_rng(0)
    data = ftb.RawData(
        label=["Fz", "Cz", "Pz", "C3"],
        trial=[rng.normal(5, 1, (4, n)) + np.arange(n) / 50 for n in (201, 260)],
        time=[np.arange(-50, n - 50) / 400 for n in (201, 260)],
        sampleinfo=np.array([[1.0, 201], [301, 560]]),
    )
    gap = data.copy()
    gap.trial[0][1, 29] = np.nan
    jobs = [(data, x) for x in FURTHER] + [(gap, x) for x in WITH_NAN]
    ftb.write(tmp_path / "data.mat", data, "data")
    ftb.write(tmp_path / "gap.mat", gap, "gap")
    cfgs = [
        {k: np.array(v, object) if isinstance(v, list) else v for k, v in x.items()}
        for _, x in jobs
    ]
    scipy.io.savemat(tmp_path / "cfgs.mat", dict(cfgs=np.array(cfgs, object)))
    script = f"""
    load data.mat; load gap.mat; load cfgs.mat;
    for k = 1:numel(cfgs)
      if k > {len(FURTHER)}, data = gap; end
      out{{k}} = rmfield(ft_preprocessing(cfgs{{k}}, data), 'cfg');
    end
    save('-v7', 'out.mat', 'out');
    """
    run_fieldtrip(script, tmp_path)
    results = ftb.load(tmp_path / "out.mat", "out")
    for (given, options), expected in zip(jobs, results, strict=True):
        found = ftb.preprocess(given, **options)
        # Without MATLAB, FieldTrip only approximates the window method.
        if "fir" in [x for x in options.values() if isinstance(x, str)]:
            for ours, theirs in zip(found.trial, expected.trial, strict=True):
                assert_allclose(ours, theirs, 0, 2e-2, err_msg=str(options))
            continue
        assert_same(found, expected)


@pytest.mark.parametrize(("band", "kind"), [("lp", "lowpass"), ("hp", "highpass")])
def test_preprocess_filters_with_fieldtrips_order_six(band, kind):
    x = np.random.default_rng(0).normal(0, 1e-5, (1, 5000))
    raw = mne.io.RawArray(x, mne.create_info(["Cz"], 500.0, "eeg"))
    trl, options = [[2001, 3000, 0]], {"padding": 8, f"{band}freq": 30}
    for order, data in {
        4: ftb.cut_trials(raw, trl, **options),
        6: ftb.preprocess(raw, trl, **{f"{band}filter": "yes"}, **options),
    }.items():
        sos = scipy.signal.butter(order, 30, kind, fs=500, output="sos")
        truth = scipy.signal.sosfiltfilt(sos, x)[:, 2000:3000]
        assert_allclose(data.trial[0], truth, 0, 1e-9)


def test_polyremoval_takes_a_whole_cubic_out_of_a_long_trial():
    """FieldTrip's own fit is ill-conditioned here, and leaves part of it."""
    time = np.arange(20_000) / 1000
    data = ftb.RawData(label=["Cz"], trial=[(time[None] - 7) ** 3 + 50], time=[time])
    found = ftb.preprocess(data, polyremoval="yes", polyorder=3)
    assert_allclose(found.trial[0], 0, atol=1e-9)
