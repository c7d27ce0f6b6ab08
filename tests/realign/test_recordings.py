"""Realignment of recordings as people have them: noisy, cleaned, balanced and converted."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import main
from tests.files import DATA, public
from tests.physics import caught, dipoles_around, error, mne_forward
from tests.realign.test_realign import ORIGIN, SPHERE, array, field

LAYER = dict(inwardshift=0.025, spheremesh=100)
SHIFT = np.array([0.004, -0.005, 0.003])


def realigned(inst, template, **options):
    return ftb.realign_meg(inst, template, SPHERE, **LAYER, **options)


def shifted(info, shift=SHIFT):
    info = info.copy()
    info["dev_head_t"]["trans"][:3, 3] += shift
    return info


def white(*shape):
    return np.random.default_rng(1).normal(size=shape)


@pytest.fixture(scope="module")
def axial():
    """Return an array, a template 7 mm from it, and the field at each."""
    info = array("axial_plain")
    return info, shifted(info), field(info), field(shifted(info))


@pytest.mark.parametrize(
    "way", ["default", "truncation", "noise_cov", "head_pos", "structure", "applied"]
)
def test_noise_that_idle_projectors_remove_does_not_reach_the_result(axial, way):
    info, template, brain, truth = axial
    room = white(len(brain), 2)
    evoked = mne.EvokedArray(brain + 50 * brain.std() * room @ white(2, 20), info)
    names = info.ch_names
    for k, vector in enumerate(np.linalg.qr(room)[0].T):
        fields = dict(col_names=names, row_names=None, nrow=1, ncol=len(names))
        evoked.add_proj(
            mne.Projection(data=fields | dict(data=vector[None]), desc=f"{k}")
        )
    options = dict(
        truncation=dict(pruneratio=1e-3),
        noise_cov=dict(noise_cov=mne.make_ad_hoc_cov(info)),
        head_pos=dict(head_pos=[shifted(info, [3e-4, 0, 0])["dev_head_t"]]),
    ).get(way, {})
    if way == "structure":
        found = ftb.to_mne(realigned(ftb.to_fieldtrip(evoked), template))
    elif way == "applied":
        fit = ftb.fit_realignment(evoked, template, SPHERE, **LAYER)
        found = ftb.apply_realignment(evoked, fit)
        fit = ftb.fit_realignment(
            mne.EvokedArray(brain, info), template, SPHERE, **LAYER
        )
        with pytest.warns(RuntimeWarning, match="projectors that the fit did not have"):
            ftb.apply_realignment(evoked, fit)
    else:
        found = realigned(evoked, template, **options)
    assert error(found.data, truth) < 0.03
    assert not found.info["projs"] and not evoked.proj


def test_advice_on_idle_meg_projectors_names_the_realignment():
    data = ftb.load(DATA / "realign/singlesphere_5mm.mat", "data")
    tra = np.eye(124)
    tra[:, 0] -= np.r_[1, white(123)]
    cleaned = ftb.apply_montage(
        data, ftb.Montage(labelold=data.label, labelnew=data.label, tra=tra)
    )
    with pytest.warns(RuntimeWarning, match="to keep them, as realignment"):
        ftb.to_mne(cleaned)


@pytest.mark.parametrize("form", ["epochs", "conditions", "trialinfo", "ragged", "raw"])
def test_noisy_trials_keep_their_evoked_field(axial, form):
    info, template, brain, truth = axial
    # Each draw comes with its negative, so what is left in the average is bias.
    noise = 8 * brain.std() * white(20, *brain.shape)
    trials = brain + np.concatenate([noise, -noise])
    if form in ("conditions", "trialinfo"):
        trials = np.concatenate([trials, -trials])
    events = [[100 * (k + 1), 0, 1 + k // 40] for k in range(len(trials))]
    inst = mne.EpochsArray(trials, info, events)
    if form == "raw":
        found = realigned(
            mne.io.RawArray(np.hstack(trials), info), template, verify=False
        )
        found = found.get_data().reshape(-1, 40, 20).swapaxes(0, 1)
    elif form in ("trialinfo", "ragged"):
        data = ftb.to_fieldtrip(inst)
        cuts = [k % 3 * (form == "ragged") for k in range(len(trials))]
        data = data.replace(
            trial=[x[:, k:] for x, k in zip(data.trial, cuts)],
            time=[t[k:] for t, k in zip(data.time, cuts)],
            sampleinfo=None,
        )
        found = np.array([x[:, -18:] for x in realigned(data, template).trial])
    else:
        found = realigned(inst, template).get_data()
    assert error(found[:40, :, -18:].mean(axis=0), truth[:, -18:]) < 0.05


@pytest.mark.parametrize("form", ["epochs", "raw"])
def test_data_that_are_not_time_locked_are_still_rid_of_noise(axial, form):
    info, template = axial[:2]
    pos, moments = dipoles_around(ORIGIN, 0.045, 3), white(30, 9, 20) * 1e-8
    brain, truth = (
        mne_forward(x, pos, ORIGIN)["sol"]["data"] @ moments for x in (info, template)
    )
    trials = brain + brain.std() / 3 * np.random.default_rng(2).normal(size=brain.shape)
    inst = mne.EpochsArray(trials, info)
    if form == "raw":
        inst, truth = mne.io.RawArray(np.hstack(trials), info), np.hstack(truth)
    ours, theirs = (
        error(realigned(inst, template, pruneratio=x).get_data(), truth)
        for x in (None, 1e-3)
    )
    assert ours < 0.7 * min(theirs, 1 / 3)


def test_maxwell_rank_stays_true():
    info = mne.io.read_info(public("vendor/test-ave.fif.gz"))
    info = mne.pick_info(info, mne.pick_types(info, meg=True))
    raw = mne.io.RawArray(1e-15 * white(306, 400) + np.tile(field(info), 20), info)
    raw = mne.preprocessing.maxwell_filter(
        raw.del_proj(), origin=ORIGIN, verbose="error"
    )
    rank = mne.compute_rank(raw, "info")
    structure = realigned(ftb.to_fieldtrip(raw), shifted(info))
    for found in (realigned(raw, shifted(info)), ftb.to_mne(structure)):
        assert mne.compute_rank(found, "info") == rank
        sizes = np.linalg.svd(found.get_data(), compute_uv=False)
        assert (sizes > 1e-11 * sizes[0]).sum() == rank["meg"] < 81


def test_ctf_grade_can_be_changed_after_a_realignment():
    info = mne.io.read_info(public("vendor/test_ctf_comp_raw.fif"), verbose="error")
    info = mne.pick_info(info, mne.pick_types(info, meg=True, exclude=[]))
    meg = mne.pick_types(info, meg=True, ref_meg=False)

    def recording(info, grade):
        raw = mne.io.RawArray(np.zeros((info["nchan"], 20)), info.copy())
        raw.apply_gradient_compensation(grade)
        raw[:, :] = 1e-11 * white(info["nchan"], 20)  # the room, at the references
        raw[meg, :] = field(raw.info)
        return raw

    truths = {grade: recording(shifted(info), grade) for grade in (0, 3)}
    found = realigned(recording(info, 3), truths[0].info)
    assert found.compensation_grade == 0 and found.ch_names == info.ch_names
    for grade, truth in truths.items():
        found.apply_gradient_compensation(grade)
        assert error(found.get_data(meg), truth.get_data(meg)) < 0.02
    with pytest.warns(RuntimeWarning, match="Balance the data first"):
        realigned(recording(info, 0), truths[3].info)


@pytest.mark.parametrize("name", ["ctf", "ctf_dewar", "neuromag"])
def test_converted_runs_get_one_head_position_and_concatenate(name):
    data = ftb.load(public(f"derived/head_frame_{name}.mat"), "data")
    info = ftb.to_mne(data).info
    runs = [mne.EpochsArray(field(x)[None, :, :8], x) for x in (info, shifted(info))]
    data = data.replace(trial=[runs[0].get_data()[0]] * 2)
    mean, middle = ftb.average_sensors(runs), shifted(info, SHIFT / 2)
    found = [realigned(run, mean) for run in runs]
    joined = mne.concatenate_epochs(found, verbose="error")
    for result, place in [
        (joined, middle),
        (ftb.to_mne(realigned(data, mean)), middle),
        (realigned(runs[1], data), info),
    ]:
        truth = field(place)
        assert error(result.get_data()[-1], truth[:, :8]) < 0.02
        assert error(field(result.info), truth) < 1e-3
        assert_allclose(
            result.info["dev_head_t"]["trans"], place["dev_head_t"]["trans"], atol=1e-4
        )


@pytest.mark.filterwarnings("ignore:In mm, headmodel is")
@pytest.mark.parametrize("radius_mm", [9.0, 900.0])
def test_head_model_in_the_wrong_unit_is_refused(axial, radius_mm):
    head = ftb.HeadModel(o=np.array([0, 0, 4.0]), r=np.array([radius_mm]), unit="mm")
    with pytest.raises(ValueError, match="radius of .* Check its unit"):
        ftb.realign_meg(mne.EvokedArray(axial[2], axial[0]), axial[1], head, **LAYER)


@pytest.mark.parametrize("kind", ["raw", "epochs"])
def test_head_positions_must_be_from_the_time_of_the_data(axial, kind):
    info, template, brain, _ = axial
    inst = mne.io.RawArray(brain, info, first_samp=50_000)
    if kind == "epochs":
        inst = mne.EpochsArray([brain], info, [[50_000, 0, 1]])

    def at(*times):
        return np.array([[t, 0, 0, 0, 0, 0, 0, 1, 0, 0] for t in times], float)

    for times in ((100, 101), (0, 1)):
        with pytest.raises(
            ValueError, match="head_pos runs from .* the data from 50.0"
        ):
            realigned(inst, template, head_pos=at(*times))
    realigned(inst, template, head_pos=at(0, 49.5, 100))


def test_head_positions_that_end_early_are_a_warning(axial):
    epochs = mne.EpochsArray([axial[2]] * 2, axial[0], [[0, 0, 1], [60_000, 0, 1]])
    head_pos = np.array([[t, 0, 0, 0, 0, 0, 0, 1, 0, 0] for t in range(20)], float)
    with pytest.warns(RuntimeWarning, match="nearest position is used for the rest"):
        realigned(epochs, axial[1], head_pos=head_pos)


@pytest.mark.parametrize("pruneratio", [None, 0.05])
def test_large_residual_is_a_warning_that_does_not_blame_the_move(axial, pruneratio):
    info, _, brain, _ = axial
    mixed_up = np.random.default_rng(0).permutation(brain)
    _, (said,) = caught(
        realigned, mne.EvokedArray(mixed_up, info), info, pruneratio=pruneratio
    )
    assert "residual" in said and "move" not in said


def test_unmarked_bad_channel_is_named(axial):
    info, template, brain, _ = axial
    evoked = mne.EvokedArray(brain.copy(), info)
    evoked.data[40] = 50 * brain.std() * white(20)
    with pytest.warns(RuntimeWarning, match=f"Much of that is in {info.ch_names[40]}"):
        realigned(evoked, template)


def test_command_does_not_count_a_failed_fit_as_done(axial, tmp_path, capsys):
    info, _, brain, _ = axial
    mne.EvokedArray(brain.std() * white(*brain.shape), info).save(
        tmp_path / "a-ave.fif"
    )
    call = ["realign", str(tmp_path / "a-ave.fif"), "--out", str(tmp_path / "out")]
    assert main([*call, "--spheremesh", "100"]) == 1
    assert "residual" in capsys.readouterr().err
    assert not (tmp_path / "out/a-ave.fif").exists()
    assert main([*call, "--spheremesh", "100", "--no-verify"]) == 0
    assert "residual is too large" in " ".join(capsys.readouterr().err.split())
    assert (tmp_path / "out/a-ave.fif").exists()


def test_variance_is_removed_in_words_about_realignment(axial):
    data = ftb.to_fieldtrip(mne.EvokedArray(axial[2], axial[0]))
    found, (said,) = caught(realigned, data.replace(var=data.avg**2), axial[1])
    assert found.var is None and "var was removed" in said and "montage" not in said


def test_arrows_of_the_figure_point_along_the_move(axial):
    evoked = mne.EvokedArray(axial[2], axial[0])
    fit = ftb.fit_realignment(evoked, axial[1], SPHERE, **LAYER)
    arrows = ftb.viz.plot_realignment(fit).findobj(Quiver)
    plt.close("all")
    assert len(arrows) == 3
    for drawn, (x, y) in zip(arrows, [(1, 2), (0, 2), (0, 1)]):
        assert_allclose(np.arctan2(drawn.V, drawn.U), np.arctan2(SHIFT[y], SHIFT[x]))
