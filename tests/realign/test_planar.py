import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.geometry.transforms import affine
from tests.files import DATA, public
from tests.octave import run_fieldtrip
from tests.physics import dense, dipoles_around, error, mne_forward, sarvas

ORIGIN = np.array([0, 0, 0.04])
DIPOLES = dipoles_around(ORIGIN, 0.05, 3)
MOMENTS = np.random.default_rng(0).normal(size=(9, 40)) * 1e-8


def reading(grad, rows, pos, moments, origin, shift=0.0):
    coils = sarvas(grad.coilpos + shift, grad.coilori, pos, origin)
    return dense(grad.tra)[rows] @ coils @ moments


def true_gradients(grad, rows, *dipoles):
    """Differentiate Sarvas's formula along z × n and n × (z × n)."""
    slopes = [
        (reading(grad, rows, *dipoles, x) - reading(grad, rows, *dipoles, -x)) / 2e-5
        for x in 1e-5 * np.eye(3)
    ]
    across = np.cross([0, 0, 1], grad.chanori[rows])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    ways = [across, np.cross(grad.chanori[rows], across)]
    return np.einsum("kcs,wck->cws", slopes, ways).reshape(2 * len(rows), -1)


@pytest.fixture(scope="module")
def case():
    """Return a CTF average with a further channel, and its true gradients."""
    if not hasattr(mne.channels, "read_meg_canonical_info"):
        pytest.skip("this MNE has no CTF array")
    info = mne.channels.read_meg_canonical_info("ctf275")
    info.rename_channels(lambda name: name.partition("-")[0])
    info["dev_head_t"] = mne.Transform("meg", "head", affine(np.eye(3), ORIGIN))
    grad = ftb.to_fieldtrip(mne.EvokedArray(np.zeros((info["nchan"], 1)), info)).grad
    rows = [k for k, name in enumerate(grad.label) if name.startswith("M")]
    dipoles = DIPOLES, MOMENTS, ORIGIN
    data = ftb.Timelock(
        label=[grad.label[k] for k in rows] + ["EOG"],
        avg=np.vstack([reading(grad, rows, *dipoles), np.full(40, 1e-4)]),
        time=np.arange(40) / 100,
        dimord="chan_time",
        grad=grad,
    )
    return data, true_gradients(grad, rows, *dipoles)


@pytest.mark.parametrize("system", ["ctf275", "bti248"])
def test_gradients_have_fieldtrips_shape_and_the_true_size(system):
    fname = public(f"derived/planar_{system}.mat")
    data, expected, sphere, pos, moments = (
        ftb.load(fname, x) for x in "data expected headmodel dippos dipmom".split()
    )
    rows = [data.grad.label.index(name) for name in data.label]
    each = (np.eye(4)[:, None] * moments[..., None]).reshape(12, 4)
    truth = true_gradients(data.grad, rows, pos, each, np.ravel(sphere.o))
    theirs = expected.avg[[expected.label.index(name) for name in data.label]]
    for headmodel in (None, sphere):
        planar = ftb.planar_gradients(data, headmodel)
        errors = [error(a, b) for a, b in zip(planar.avg.T, truth.T)]
        assert np.median(errors) < 0.02 and max(errors) < 0.12
        for a, b in zip(ftb.combine_planar(planar).avg.T, theirs.T):
            peaks = data.grad.chanpos[rows][[a.argmax(), b.argmax()]]
            assert np.corrcoef(a, b)[0, 1] > 0.9
            assert np.linalg.norm(peaks[0] - peaks[1]) < 0.03


@pytest.mark.parametrize("unit, scale", [("m", 1), ("cm", 1), ("mm", 1e15)])
def test_gradients_are_in_tesla_per_metre_in_any_units(case, unit, scale, tmp_path):
    data, truth = case
    given = data.replace(grad=ftb.convert_units(data.grad, unit), avg=data.avg.copy())
    given.avg[:-1] *= scale
    planar = ftb.planar_gradients(given)
    assert planar.label[:2] == [f"{data.label[0]}_d{way}" for way in "HV"]
    assert error(planar.avg[:-1], truth) < 0.03
    assert_array_equal(planar.avg[-1], data.avg[-1])
    # The history tells the unit, whatever becomes of grad.
    later = planar.replace(grad=ftb.convert_units(planar.grad, "cm"))
    for k, result in enumerate([planar, later, ftb.combine_planar(planar)]):
        ftb.write(tmp_path / f"{k}.mat", result)
        back = ftb.to_mne(ftb.load(tmp_path / f"{k}.mat"))
        assert_allclose(back.get_data("grad"), result.avg[:-1])


def test_tra_gives_the_lead_field_of_the_gradients(case):
    planar = ftb.planar_gradients(case[0])
    rows = [planar.grad.label.index(name) for name in planar.label[:-1]]
    found = reading(planar.grad, rows, DIPOLES, MOMENTS, ORIGIN)
    assert error(found, planar.avg[:-1]) < 1e-9


def test_channel_of_nan_is_restored_and_padding_stays(case):
    data, truth = case
    avg = data.avg.copy()
    avg[20], avg[:, -1] = np.nan, np.nan
    planar = ftb.planar_gradients(data.replace(avg=avg))
    assert error(planar.avg[:-1, :-1], truth[:, :-1]) < 0.03
    assert np.isnan(planar.avg[:, -1]).all()


def test_signal_that_all_channels_share_has_no_gradient(case):
    data = case[0].replace(avg=np.full_like(case[0].avg, 1e-13))
    assert np.abs(ftb.planar_gradients(data).avg[:-1]).max() < 0.1 * 1e-13 / 0.03


@pytest.fixture
def epochs(case):
    evoked = ftb.to_mne(case[0])
    noise = np.random.default_rng(1).normal(size=(4, *evoked.data.shape)) * 1e-13
    return mne.EpochsArray(evoked.data + noise, evoked.info, verbose="error")


def test_trials_their_average_and_their_spectra_get_the_same_weights(epochs):
    planar = ftb.planar_gradients(epochs)
    assert (
        error(ftb.planar_gradients(epochs.average()).data, planar.average().data) < 1e-9
    )
    trials = ftb.to_fieldtrip(epochs.pick("mag"))
    assert (
        error(ftb.planar_gradients(trials).trial[0], planar.get_data("grad")[0]) < 1e-6
    )
    options = dict(output="fourier", taper="hanning")
    before = ftb.planar_gradients(ftb.freq_analysis(trials, **options))
    after = ftb.freq_analysis(ftb.planar_gradients(trials), **options)
    assert error(before.fourierspctrm, after.fourierspctrm) < 1e-9


def test_bad_channel_and_projected_artefact_do_not_reach_the_gradients(case):
    evoked = ftb.to_mne(case[0])
    truth = ftb.planar_gradients(evoked).get_data("grad")
    artefact = np.random.default_rng(2).normal(size=len(evoked.ch_names) - 1)
    artefact[7] = 0
    evoked.data[:-1] += 1e-11 * artefact[:, None]
    evoked.data[7], evoked.info["bads"] = 1e-9, [evoked.ch_names[7]]
    names = evoked.ch_names[:-1]
    vector = artefact[None] / np.linalg.norm(artefact)
    fields = dict(col_names=names, row_names=None, nrow=1, ncol=len(names), data=vector)
    evoked.add_proj(mne.Projection(data=fields, desc="artefact"))
    planar = ftb.planar_gradients(evoked)
    assert error(planar.get_data("grad"), truth) < 0.03
    assert not (planar.info["bads"] or planar.info["projs"] or evoked.proj)
    structure = ftb.planar_gradients(ftb.to_fieldtrip(evoked.apply_proj()))
    combined = ftb.to_mne(ftb.combine_planar(structure))
    assert not combined.info["bads"]
    assert error(combined.get_data("grad"), np.hypot(truth[::2], truth[1::2])) < 0.03


def test_compensation_grade_leaves_the_gradients_as_they_are():
    info = mne.io.read_info(public("vendor/test_ctf_comp_raw.fif"), verbose="error")
    info = mne.pick_info(info, mne.pick_types(info, meg=True, exclude=[]))
    found = []
    for grade in (0, 3):
        raw = mne.io.RawArray(np.zeros((info["nchan"], 40)), info.copy())
        raw.apply_gradient_compensation(grade)
        field = mne_forward(raw.info, DIPOLES, ORIGIN)["sol"]["data"] @ MOMENTS
        raw[mne.pick_types(info, meg=True, ref_meg=False), :] = field
        found.append(ftb.planar_gradients(raw).get_data("grad"))
    assert error(*found) < 0.02
    with mne.use_log_level("error"):
        raw.pick("mag")
    with pytest.warns(RuntimeWarning, match="references were dropped"):
        ftb.planar_gradients(raw)


def test_mne_saves_and_plots_the_gradients(epochs, tmp_path):
    planar = ftb.planar_gradients(epochs)
    planar.save(tmp_path / "planar-epo.fif")
    back = mne.read_epochs(tmp_path / "planar-epo.fif")
    pairs = planar.average().data
    combined = ftb.combine_planar(back.average())
    assert error(combined.data, np.hypot(pairs[::2], pairs[1::2])) < 1e-6
    assert combined.ch_names == epochs.ch_names[:-1]
    combined.plot_joint(show=False)
    back.average().pick(back.ch_names[:-1:2]).plot_topomap(0.1, show=False)
    power = back.compute_tfr("morlet", [20.0], n_cycles=2, average=True)
    total = ftb.combine_planar(power)
    assert_allclose(total.data, power.data[::2] + power.data[1::2])
    total.plot_topomap(show=False)
    plt.close("all")
    with pytest.raises(ValueError, match="before a baseline"):
        ftb.combine_planar(power.apply_baseline((0, 0.1), "ratio"))


def test_fieldtrip_combines_the_gradients(case, tmp_path):
    planar = ftb.planar_gradients(case[0])
    evoked = ftb.to_mne(case[0]).pick("mag").rename_channels(lambda x: f"{x}-2908")
    ftb.write(tmp_path / "in.mat", dict(a=planar, b=ftb.planar_gradients(evoked)))
    run_fieldtrip(
        "load in.mat; a = ft_combineplanar([], a); b = ft_combineplanar([], b);"
        "save('-v7', 'out.mat', 'a', 'b');",
        tmp_path,
    )
    ours = ftb.combine_planar(planar)
    for name in "ab":
        theirs = ftb.to_mne(ftb.load(tmp_path / "out.mat", name))
        theirs.rename_channels(lambda x: x.partition("-")[0])
        assert error(theirs.get_data(ours.label[:-1]), ours.avg[:-1]) < 1e-3


def test_what_has_no_axial_field_is_refused(case):
    planar = ftb.planar_gradients(case[0])
    neuromag = ftb.load(DATA / "leadfield/planar_mag.mat", "data")
    for data in (planar, ftb.combine_planar(planar), neuromag):
        for given in (data, ftb.to_mne(data, verbose="error")):
            with pytest.raises(ValueError, match="planar already"):
                ftb.planar_gradients(given)
    with pytest.raises(ValueError, match="no position"):
        ftb.planar_gradients(case[0].replace(grad=None))
    with pytest.raises(ValueError, match="no fourierspctrm"):
        ftb.planar_gradients(ftb.freq_analysis(case[0], taper="hanning"))


def test_large_hole_in_the_array_is_reported(case):
    evoked = ftb.to_mne(case[0])
    evoked.info["bads"] = [name for name in evoked.ch_names if name.startswith("MLT")]
    with pytest.warns(RuntimeWarning, match="MLT.* unreliable"):
        ftb.planar_gradients(evoked)
