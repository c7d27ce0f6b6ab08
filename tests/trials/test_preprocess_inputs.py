"""preprocess takes data and options as people have them, and keeps their meaning."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA

NAMES = ["Fz", "Cz", "Pz", "C3", "C4", "P8"]
TRL = [[301, 500, -50, 3], [901, 1100, -50, 5]]
FILTER = dict(hpfilter="yes", hpfreq=2, lpfilter="yes", lpfreq=30)


@pytest.fixture
def raw():
    samples = np.random.default_rng(0).normal(0, 1e-5, (7, 1500))
    samples[6] = np.arange(1500) // 100 % 2
    info = mne.create_info([*NAMES, "STI"], 250.0, ["eeg"] * 6 + ["stim"])
    raw = mne.io.RawArray(samples, info, first_samp=70)
    angles = np.arange(6.0)
    places = 0.09 * np.c_[0.6 * np.cos(angles), 0.6 * np.sin(angles), [0.8] * 6]
    cap = mne.channels.make_dig_montage(dict(zip(NAMES, places)), coord_frame="head")
    return raw.set_montage(cap)


@pytest.fixture
def data():
    return ftb.load(DATA / "preprocess" / "lp.mat", "data")


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_a_mat_file_is_padded_with_its_own_samples_like_a_raw(raw, version, tmp_path):
    ftb.write(tmp_path / "a.mat", raw, version=version)
    options = dict(padding=4, channel=["EEG", "-Fz"], **FILTER)
    trl = ftb.define_trials(raw, eventtype="STI", prestim=0.2, poststim=0.4)
    expected = ftb.preprocess(raw, trl, **options)
    for source in (tmp_path / "a.mat", ftb.to_fieldtrip(raw)):
        found = ftb.preprocess(source, trl, **options)
        assert found.label == NAMES[1:]
        assert_allclose(found.trial, expected.trial, 0, 1e-15)
        assert_array_equal(found.sampleinfo, expected.sampleinfo)
    whole = ftb.preprocess(tmp_path / "a.mat", trials=1)
    assert_array_equal(whole.trial[0], raw.get_data())


def test_only_the_trials_and_their_padding_are_read(raw, monkeypatch):
    read, get_data = np.zeros(raw.n_times, bool), raw.get_data

    def spy(picks, start, stop, **options):
        read[start:stop] = True
        return get_data(picks, start, stop, **options)

    monkeypatch.setattr(raw, "get_data", spy)
    ftb.preprocess(raw, TRL, trials=2, padding=1, **FILTER)
    assert_array_equal(np.flatnonzero(read), np.arange(875, 1125))


def test_a_filter_does_not_cross_the_joint_of_two_recordings(raw):
    joined = mne.concatenate_raws([raw.copy(), raw.copy()])
    alone = ftb.preprocess(raw, **FILTER).trial[0]
    assert_allclose(ftb.preprocess(joined, **FILTER).trial, [alone, alone])
    assert len(ftb.preprocess(joined, continuous="yes", **FILTER).trial) == 1


@pytest.mark.filterwarnings("ignore:.*no position for M1")
@pytest.mark.parametrize("is_cut", [True, False])
def test_mne_learns_the_unit_band_reference_and_baseline(raw, is_cut, tmp_path):
    source = (raw, TRL) if is_cut else (ftb.make_epochs(raw, TRL),)
    data = ftb.preprocess(
        *source,
        channel="EEG",
        implicitref="M1",
        reref="yes",
        refchannel=["M1", "P8"],
        demean="yes",
        baselinewindow=[-0.2, 0],
        **FILTER,
    )
    ftb.write(tmp_path / "a.mat", data)
    for epochs in (
        ftb.to_mne(data, idle_projs=False),
        ftb.read_epochs(tmp_path / "a.mat", idle_projs=False),
    ):
        assert_allclose(epochs.get_data(), data.trial, 0, 1e-15)
        assert epochs.get_channel_types() == ["eeg"] * 7
        assert (epochs.info["highpass"], epochs.info["lowpass"]) == (2, 30)
        assert epochs.info["custom_ref_applied"]
        assert_allclose(epochs.baseline, (-0.2, 0))
        assert_array_equal(epochs.events[:, 2], [3, 5])
        assert np.isfinite(epochs.info["chs"][0]["loc"][:3]).all()


def test_a_phase_is_not_rescaled_as_a_voltage(data):
    phase = ftb.preprocess(
        data.replace(chanunit=["uV"] * len(data.label)), hilbert="angle"
    )
    assert_allclose(ftb.to_mne(phase, kind="raw").get_data(), np.hstack(phase.trial))


@pytest.mark.parametrize(
    "options",
    [
        dict(reref="yes", refchannel="all"),
        dict(reref="yes", refchannel="Cz", channel=["-Fz"]),
        dict(reref="yes", refchannel=["M1", "P8"], implicitref="M1"),
        dict(reref="yes", refmethod="bipolar", implicitref="M1"),
        dict(montage=dict(labelold=["C4", "C3"], labelnew=["x"], tra=[[1.0, -1]])),
    ],
)
@pytest.mark.parametrize("has_tra", [True, False])
def test_tra_gives_the_new_channels_from_the_potentials(options, has_tra):
    rng = np.random.default_rng(0)
    potentials, places = rng.normal(size=(7, 20)), rng.normal(size=(7, 3))
    tra = np.c_[np.eye(6), -np.ones(6)]
    elec = ftb.Elec(label=[*NAMES, "M1"], elecpos=places)
    if has_tra:
        elec = ftb.Elec(label=NAMES, elecpos=places, chanpos=places[:6], tra=tra)
    data = ftb.RawData(label=NAMES, trial=[tra @ potentials], fsample=100.0, elec=elec)
    found = ftb.preprocess(data.replace(time=[np.arange(20) / 100]), **options)
    rows = [found.elec.label.index(label) for label in found.label]
    assert_allclose(found.elec.tra[rows] @ potentials, found.trial[0], atol=1e-12)


def test_a_median_leaves_the_reference_of_the_electrodes_open(raw):
    data = ftb.preprocess(raw, reref="yes", refchannel="all")
    found = ftb.preprocess(data, reref="yes", refchannel="all", refmethod="median")
    assert data.elec.tra is not None and found.elec.tra is None
    assert_array_equal(found.elec.elecpos, data.elec.elecpos)


def test_a_trigger_channel_stays_out_of_the_reference(raw):
    found = ftb.preprocess(raw, reref="yes", refchannel="all").trial[0]
    assert_allclose(found, raw.copy().set_eeg_reference().get_data(), 0, 1e-18)
    raw.info["bads"] = ["Pz"]
    with pytest.warns(RuntimeWarning, match="includes Pz, marked as bad"):
        ftb.preprocess(raw, reref="yes", refchannel="EEG")


def test_bipolar_channels_of_an_average_keep_their_unit(raw):
    evoked = ftb.make_epochs(raw, TRL).average()
    evoked.data *= 1e4
    data = ftb.preprocess(evoked, reref="yes", refmethod="bipolar")
    found = ftb.to_mne(data, kind="raw", idle_projs=False)
    assert_allclose(found.get_data("eeg"), -np.diff(evoked.data, axis=0))


def test_chosen_components_keep_their_own_topographies(data):
    topo = np.random.default_rng(0).normal(size=(len(data.label),) * 2)
    fields = dict(topo=topo, unmixing=np.linalg.inv(topo), topolabel=data.label)
    comp = ftb.Comp(**data.present_fields(), **fields)
    found = ftb.preprocess(comp, channel=[2], **FILTER)
    assert_allclose(found.unmixing @ found.topo, [[1]])
    assert_array_equal(found.topo, topo[:, [1]])
    with pytest.raises(ValueError, match="Components have no reference"):
        ftb.preprocess(comp, reref="yes", refchannel="all")


def test_nan_stays_in_its_channel_and_a_filter_that_spreads_it_warns(data):
    gap = data.copy()
    gap.trial[0][0] = np.nan
    options = dict(detrend="yes", dftfilter="yes", **FILTER)
    found, clean = ftb.preprocess(gap, **options), ftb.preprocess(data, **options)
    assert_allclose(found.trial[0][1:], clean.trial[0][1:], atol=1e-12)
    gap.trial[0][1, 9] = np.nan
    assert np.isnan(ftb.preprocess(gap, detrend=True).trial[0][1]).sum() == 1
    with pytest.warns(RuntimeWarning, match=f"other samples of {data.label[1]},"):
        ftb.preprocess(gap, **FILTER)


@pytest.mark.parametrize("rate", [200.0, 250.0, 300.0])
def test_line_noise_goes_also_where_its_harmonics_alias(rate):
    time = np.arange(600) / rate
    hum = sum(np.cos(2 * np.pi * hz * time + 1) for hz in (50, 100, 150))
    data = ftb.RawData(label=["Cz"], trial=[hum[None] + 3], time=[time])
    assert_allclose(ftb.preprocess(data, dftfilter="yes").trial[0], 3)


def test_options_are_taken_as_they_are_pasted(data):
    plain = ftb.preprocess(data, bpfilter=True, bpfreq=(8, 30), demean=True)
    pasted = dict(bpfilter="Yes", bpfreq=np.array([[8], [30]]), bpfiltord=[], blc="YES")
    pasted |= dict(bpfilttype="BUT", feedback="no", montage="no", medianfilter="no")
    pasted |= dict(lpfilter="no", lpfreq=3, baselinewindow="all", trials="all")
    assert_array_equal(ftb.preprocess(data, **pasted).trial[0], plain.trial[0])
    assert_array_equal(ftb.preprocess(data, **plain.cfg).trial[0], plain.trial[0])
    with pytest.warns(RuntimeWarning, match="lpfreq does nothing without lpfilter"):
        ftb.preprocess(data, lpfreq=30)


def test_the_result_shares_no_samples_with_its_input(data):
    assert not np.shares_memory(ftb.preprocess(data).trial[0], data.trial[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(medianfilter="yes"), "scipy.ndimage.median_filter"),
        (dict(lpfiltorder=4), "Did you mean lpfiltord"),
        (dict(trialdef=dict(prestim=1)), "ftb.define_trials"),
        (dict(lpfilter="yes"), "needs lpfreq"),
        (dict(lpfilter="yes", lpfreq=200), "below half the sampling rate"),
        (dict(bpfilter="yes", bpfreq=[30, 8]), "a lower and an upper edge"),
        (dict(bpfilter="yes", bpfreq=[8, 30], **FILTER), "bpfilter and lpfilter"),
        (dict(hilbert="abs", rectify="yes"), "hilbert and rectify"),
        (dict(reref="yes"), "needs refchannel"),
        (dict(reref="yes", refchannel="all", refmethod="rest"), "set_eeg_reference"),
        (dict(reref="yes", refchannel=["Cz", "M9"]), "M9"),
        (dict(montage=dict(labelold=["M9"], labelnew=["x"], tra=[[1]])), "needs M9"),
        (dict(demean="yes", baselinewindow=[-200, -100]), "in seconds"),
        (dict(trials=[0]), "counted from 1"),
    ],
)
def test_a_wrong_option_is_named_with_its_remedy(data, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ftb.preprocess(data, **options)


@pytest.mark.parametrize(
    "options",
    [
        dict(bpfilter="yes", bpfreq=[10, 10.5], derivative="yes"),
        dict(montage=dict(labelold=["Fz", "Cz"], labelnew=["x"], tra=[[1, -1]])),
    ],
)
def test_microvolts_stay_microvolts_when_size_or_labels_no_longer_tell(
    options, tmp_path
):
    samples = np.random.default_rng(0).normal(0, 10, (6, 500))
    data = ftb.RawData(label=NAMES, trial=[samples], time=[np.arange(500) / 500])
    found = ftb.preprocess(data, **options)
    ftb.write(tmp_path / "a.mat", found)
    assert_allclose(
        ftb.read_raw(tmp_path / "a.mat").get_data("eeg"), found.trial[0] * 1e-6
    )
    assert ftb.preprocess(data, demean="yes").chanunit is None


def test_a_trl_counts_as_sampleinfo_and_trials_outside_are_left_out():
    samples = np.arange(1001.0, 1501)[None]
    data = ftb.RawData(
        label=["Cz"],
        trial=[samples],
        time=[np.arange(500) / 100],
        sampleinfo=np.array([[1001, 1500]]),
    )
    found = ftb.preprocess(data, [[901, 1010, 0], [1101, 1110, 0]])
    assert_array_equal(found.trial, [[np.arange(1101, 1111)]])


def test_data_name_chooses_among_the_variables_of_a_file():
    fname = DATA / "preprocess" / "lp.mat"
    found = ftb.preprocess(fname, data_name="data", **ftb.load(fname, "opts"))
    assert_allclose(found.trial[0], ftb.load(fname, "expected").trial[0], atol=1e-6)
