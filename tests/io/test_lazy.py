"""The fast and lazy paths give what the plain one does."""

import pickle
import tracemalloc

import hdf5storage
import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, public

LABELS = ["Fz", "Cz", "Pz"]
SAMPLES = np.random.default_rng(0).normal(size=(5, 3, 700)) * 10
TIME = np.arange(700) / 100 - 0.123


@pytest.fixture(params=["raw", "single", "timelock"])
def fname(request, tmp_path):
    fields = dict(label=LABELS, trialinfo=[3, 1, 4, 1, 5])
    if request.param == "timelock":
        data = ftb.Timelock(trial=SAMPLES, time=TIME, **fields)
    else:
        trials = SAMPLES.astype("f4" if request.param == "single" else "f8")
        data = ftb.RawData(trial=list(trials), time=[TIME] * 5, **fields)
    ftb.write(tmp_path / "a.mat", data, version="7.3")
    return tmp_path / "a.mat"


def test_lazy_epochs_slice_copy_pickle_and_save(fname, tmp_path):
    plain, lazy = ftb.to_mne(ftb.load(fname)), ftb.read_epochs(fname, preload=False)
    assert_allclose(plain.get_data(), SAMPLES * 1e-6, 1e-6)
    assert_array_equal(ftb.read_epochs(fname).get_data(), plain.get_data())
    assert_allclose(lazy.times, TIME)
    for pick in (
        lambda e: e["1"],
        lambda e: e[::-2].copy(),
        lambda e: pickle.loads(pickle.dumps(e)),
    ):
        assert_array_equal(pick(lazy).get_data(), pick(plain).get_data())
    assert_allclose(lazy.average().data, plain.average().data)
    lazy.save(tmp_path / "a-epo.fif", fmt="double")
    ftb.write(tmp_path / "b.mat", lazy[1:], version="7.3")
    assert not lazy.preload
    assert_array_equal(
        mne.read_epochs(tmp_path / "a-epo.fif").get_data(), plain.get_data()
    )
    assert_array_equal(ftb.load(tmp_path / "b.mat").trial, plain.get_data()[1:])


@pytest.mark.parametrize("unequal", ["crop", "pad"])
def test_lazy_raw_and_unequal_trials(unequal, tmp_path):
    trials, times = [SAMPLES[0], SAMPLES[1][:, 50:]], [TIME, TIME[:650]]
    data = ftb.RawData(
        label=LABELS, trial=trials, time=times, sampleinfo=[[11, 710], [801, 1450]]
    )
    ftb.write(fname := tmp_path / "a.mat", data, version="7.3")
    assert_array_equal(
        ftb.read_epochs(fname, preload=False, unequal=unequal).get_data(),
        ftb.to_mne(data, unequal=unequal).get_data(),
    )
    raw, expected = ftb.read_raw(fname, preload=False), np.hstack(trials) * 1e-6
    part = pickle.loads(pickle.dumps(raw.copy().crop(6, 8).pick(["Pz", "Fz"])))
    assert not part.preload
    assert_array_equal(part.get_data(), expected[[2, 0], 600:801])
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    assert_array_equal(mne.io.read_raw_fif(tmp_path / "a_raw.fif").get_data(), expected)


def test_lazy_raw_changes_its_compensation(tmp_path):
    vendor = mne.io.read_raw_fif(public("vendor/test_ctf_comp_raw.fif"))
    ftb.write(tmp_path / "a.mat", vendor, version="7.3")
    for info in (None, vendor.info):
        lazy = ftb.read_raw(
            tmp_path / "a.mat", info, preload=False
        ).apply_gradient_compensation(0)
        assert_allclose(
            lazy.get_data("mag"),
            vendor.copy().apply_gradient_compensation(0).get_data("mag"),
            atol=1e-20,
        )


def test_v7_is_loaded_and_says_so(tmp_path):
    mne.set_log_file(tmp_path / "log")
    assert ftb.read_epochs(ftb.datasets.sample_path(), preload=False).preload
    mne.set_log_file(None)
    assert "v7 cannot" in (tmp_path / "log").read_text()


def test_file_of_another_writer_is_read_in_pieces_and_written_in_blocks(tmp_path):
    samples = np.random.default_rng(0).integers(-50, 50, (100, 160_000)).astype(float)
    cell = np.empty((2, 1, 1), object)
    cell[0, 0, 0], cell[1, 0, 0] = samples, np.arange(160_000)[None] / 1000
    label = np.array([[f"E{k}"] for k in range(100)], object)
    data = dict(trial=cell[0], time=cell[1], label=label)
    hdf5storage.savemat(
        str(tmp_path / "a.mat"),
        dict(data=data),
        store_python_metadata=False,
        compress=False,
    )
    tracemalloc.start()
    raw = ftb.read_raw(tmp_path / "a.mat", preload=False)
    ftb.write(tmp_path / "b.mat", raw, version="7.3")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes * 0.75
    assert_array_equal(ftb.read_raw(tmp_path / "b.mat").get_data(), samples * 1e-6)


@pytest.mark.parametrize("name", ["eeg_singlesphere", "eeg_linked_mastoids"])
def test_projectors_change_lazy_samples_only_when_they_are_applied(name, tmp_path):
    data = ftb.load(DATA / f"leadfield/{name}.mat", "data")
    ftb.write(tmp_path / "a.mat", data, version="7.3")
    options = dict(coordsys="ras", idle_projs=True)
    lazy = ftb.read_epochs(tmp_path / "a.mat", preload=False, **options)
    plain = ftb.to_mne(data, **options)
    assert_array_equal(lazy.get_data(), data.trial)
    assert_allclose(lazy.apply_proj().get_data(), plain.apply_proj().get_data())


def _move_events(epochs):
    epochs.events[:, 0] += epochs.events[1, 0] - epochs.events[0, 0]
    return epochs


def _renumber(epochs):
    epochs = epochs[:0:-1]
    epochs.reset_drop_log_selection()
    return epochs


STEPS = dict(
    baseline=lambda e: e.apply_baseline((-0.2, -0.1)),
    crop=lambda e: e.crop(-0.25, 0.2),
    decimate=lambda e: e.decimate(2, offset=1, verbose="error"),
    shift=lambda e: e.shift_time(0.01),
    move=_move_events,
    renumber=_renumber,
    drop=lambda e: e.drop([1]),
    induced=lambda e: e.subtract_evoked(),
    pickle=lambda e: pickle.loads(pickle.dumps(e, protocol=5)),
    load=lambda e: e.load_data(),
    resample=lambda e: e.load_data().resample(200),
)


@pytest.mark.parametrize("first", STEPS)
def test_lazy_epochs_equal_loaded_ones_after_any_two_steps(first, tmp_path):
    start = -150.5  # MNE's own times are whole samples
    begsample = 1001 + 300 * np.arange(5)
    data = ftb.RawData(
        label=LABELS,
        trial=list(SAMPLES[..., :300]),
        time=[(start + np.arange(300)) / 500] * 5,
        sampleinfo=np.c_[begsample, begsample + 299],
        cfg=dict(artfctdef=dict(eog=dict(artifact=np.array([[1400.0, 1450.0]])))),
    )
    ftb.write(tmp_path / "a.mat", data, version="7.3")
    both = [ftb.read_epochs(tmp_path / "a.mat", preload=p) for p in (False, True)]
    both = [STEPS[first](epochs) for epochs in both]
    for second in STEPS.values():
        lazy, loaded = (second(epochs.copy()) for epochs in both)
        assert_array_equal(lazy.times, loaded.times)
        assert_array_equal(lazy.events, loaded.events)
        assert_allclose(lazy.get_data(), loaded.get_data(), atol=1e-18)
        assert lazy.baseline == loaded.baseline
        assert lazy.get_annotations_per_epoch() == loaded.get_annotations_per_epoch()
    assert both[0].preload == (first in ("load", "resample"))
    assert_array_equal(*(ftb.to_fieldtrip(epochs).sampleinfo for epochs in both))


def test_baseline_of_lazy_epochs_covers_the_samples_asked_for(tmp_path):
    times = [np.arange(-150, 550) / 500] * 5
    data = ftb.RawData(label=LABELS, trial=list(SAMPLES), time=times)
    ftb.write(tmp_path / "a.mat", data, version="7.3")
    lazy = ftb.read_epochs(tmp_path / "a.mat", preload=False)
    truth = SAMPLES - SAMPLES[..., 50:101].mean(-1, keepdims=True)
    assert_allclose(lazy.apply_baseline((-0.2, -0.1)).get_data(units="uV"), truth)


def test_lazy_raw_equals_a_loaded_one_after_crop_and_resample(tmp_path):
    data = ftb.RawData(label=LABELS, trial=list(SAMPLES), time=[TIME] * 5)
    ftb.write(fname := tmp_path / "a.mat", data, version="7.3")
    lazy, loaded = (
        ftb.read_raw(fname, preload=preload).crop(3, 20).resample(40)
        for preload in (False, True)
    )
    assert_allclose(lazy.get_data(), loaded.get_data(), atol=1e-18)
    assert lazy.first_samp == loaded.first_samp
    assert_array_equal(lazy.annotations.onset, loaded.annotations.onset)


@pytest.mark.parametrize("shape", [(200, 3, 10_000), (1, 3, 2_000_000)])
def test_v7_takes_little_more_memory_than_its_samples(shape, tmp_path, monkeypatch):
    monkeypatch.setattr("mne_fieldtrip_bridge.runtime.workers._MAX_THREADS", 1)
    samples = np.random.default_rng(0).normal(size=shape) * 10
    cell = np.empty((1, shape[0]), object)
    cell[0, :] = list(samples)
    data = dict(trial=cell, label=np.array(LABELS, object), fsample=100.0)
    scipy.io.savemat(tmp_path / "a.mat", dict(data=data))
    read = ftb.read_raw if shape[0] == 1 else ftb.read_epochs
    tracemalloc.start()
    inst = read(tmp_path / "a.mat", verbose="error")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes * 1.5
    assert_array_equal(inst.get_data().reshape(shape), samples * 1e-6)


@pytest.mark.parametrize("read", [ftb.read_epochs, ftb.read_raw])
@pytest.mark.parametrize(
    "second", [SAMPLES[1], SAMPLES[1, :, 1:], SAMPLES[1].astype("f4"), SAMPLES[1] * 1j]
)
def test_v7_trials_keep_their_place_beside_one_of_another_kind(read, second, tmp_path):
    trials = [SAMPLES[0], second, SAMPLES[2]]
    times = [TIME[: trial.shape[1]] for trial in trials]
    data = ftb.RawData(label=LABELS, trial=trials, time=times)
    ftb.write(tmp_path / "a.mat", data, version="7")
    kind = read.__name__.removeprefix("read_")
    options = dict(units="uV") | (dict(unequal="pad") if kind == "epochs" else {})
    assert_array_equal(
        read(tmp_path / "a.mat", **options).get_data(),
        ftb.to_mne(data, kind=kind, **options).get_data(),
    )


def test_v7_timelock_gives_its_trials(tmp_path):
    data = ftb.Timelock(trial=SAMPLES, time=TIME, label=LABELS)
    ftb.write(tmp_path / "a.mat", data, version="7")
    epochs = ftb.read_epochs(tmp_path / "a.mat").drop([1])
    assert_array_equal(epochs.get_data(), SAMPLES[[0, 2, 3, 4]] * 1e-6)
