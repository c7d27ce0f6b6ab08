import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import main
from mne_fieldtrip_bridge.geometry.transforms import affine
from tests.files import DATA, cases, public
from tests.physics import dipoles_around, error, mne_forward

CASE = DATA / "realign/singlesphere_10mm_5deg_snr10.mat"
ORIGIN = np.array([0, 0, 0.04])
SPHERE = mne.make_sphere_model(ORIGIN, 0.09, verbose="error")
MOMENTS = np.random.default_rng(0).normal(size=(9, 20)) * 1e-8


def load(fname, *names):
    return [ftb.load(fname, name) for name in ("data", "template", "headmodel", *names)]


def field(info):
    return (
        mne_forward(info, dipoles_around(ORIGIN, 0.045, 3), ORIGIN)["sol"]["data"]
        @ MOMENTS
    )


def array(name, shift=(0, 0, 0)):
    grad = ftb.load(DATA / f"leadfield/{name}.mat", "data").grad
    info = ftb.to_mne(grad)
    info = mne.pick_info(info, mne.pick_types(info, meg=True, ref_meg=False))
    turn = Rotation.from_rotvec(np.array(shift) * 8).as_matrix()
    info["dev_head_t"]["trans"] = affine(turn, np.array(shift))
    return info


@pytest.mark.parametrize("fname", cases("realign/*.mat"))
def test_truncation_is_fieldtrips_and_the_default_does_well(fname):
    data, template, headmodel, opts, srcpos, expected, truth, relerr = load(
        fname, "opts", "srcpos", "expected", "truth", "relerr"
    )
    found = ftb.realign_meg(
        data, template, headmodel, sources=srcpos, pruneratio=opts["pruneratio"]
    )
    assert found.label == expected.label
    bound = 0.02 if fname.stem in ("singleshell", "three_templates") else 1e-6
    default = ftb.realign_meg(
        data, template, headmodel, inwardshift=opts["inwardshift"] / 100
    )
    ours = error(np.array(default.trial)[:, :124], np.array(truth.trial))
    print(
        fname.stem,
        error(np.array(found.trial)[:, :124], np.array(expected.trial)[:, :124]),
        ours,
        relerr,
    )
    assert (
        error(np.array(found.trial)[:, :124], np.array(expected.trial)[:, :124]) < bound
    )
    assert_array_equal(
        np.array(found.trial)[:, 124:], np.array(expected.trial)[:, 124:]
    )
    assert_allclose(found.grad.chanpos[:124], expected.grad.chanpos, atol=0.1)
    assert ours < max(1.1 * relerr, 0.01)


@pytest.mark.parametrize("fname", cases("average_sens/*.mat"))
def test_mean_array_is_within_a_millimetre_of_fieldtrips(fname):
    sens, expected = ftb.load(fname, "sens"), ftb.load(fname, "expected")
    weights = ftb.load(fname, "weights") if "weighted" in fname.stem else None
    found = ftb.average_sensors(sens, weights=weights)
    distance = np.linalg.norm(found.chanpos - expected.chanpos, axis=1).max()
    print(fname.stem, distance, found.unit)
    assert distance < dict(m=0.001, cm=0.1, mm=1)[found.unit]
    if isinstance(found, ftb.Elec):
        assert_allclose(found.elecpos, found.chanpos)
    else:
        coils = np.flatnonzero(found.tra[1])
        assert_allclose(pdist(found.coilpos[coils]), pdist(expected.coilpos[coils]))


@pytest.mark.parametrize("target", ["planar_mag", "axial_plain"])
@pytest.mark.parametrize("kind", ["raw", "epochs", "evoked"])
def test_mne_object_gets_the_templates_field_and_sensors(kind, target, tmp_path):
    info, template = array("planar_mag", (0.006, -0.004, 0.003)), array(target)
    raw = mne.io.RawArray(field(info), info, first_samp=50)
    raw.add_channels(
        [mne.io.RawArray(MOMENTS[:1], mne.create_info(["EOG"], 1000.0, "eog"), 50)],
        force_update_info=True,
    )
    raw.apply_function(lambda x: x * np.nan, picks=[4]).info["bads"] = [
        info.ch_names[4],
        "EOG",
    ]
    raw.set_annotations(mne.Annotations([0.005], [0], ["go"]))
    epochs = mne.Epochs(raw, [[50, 0, 4]], tmin=0, tmax=0.019, baseline=None)
    inst = dict(raw=raw, epochs=epochs, evoked=epochs.average("all"))[kind]
    found = ftb.realign_meg(inst, template, SPHERE, inwardshift=0.025)
    assert type(found).__name__.startswith(kind.capitalize())
    assert (found.ch_names, found.info["bads"]) == (
        [*template.ch_names, "EOG"],
        ["EOG"],
    )
    samples = found.get_data().reshape(-1, 20)
    assert_array_equal(samples[-1], MOMENTS[0])
    assert error(samples[:-1], field(template)) < 0.1 * (
        1 + 2 * (target == "axial_plain")
    )
    assert error(field(found.info), field(template)) < 1e-6
    if kind == "raw":
        assert found.annotations == raw.annotations


def test_cleaned_data_give_the_field_that_was_there_before_the_cleaning():
    data, template, headmodel, truth = load(
        DATA / "realign/singlesphere_5mm.mat", "truth"
    )
    rng = np.random.default_rng(0)
    artefact = (
        data.trial[0][:, :1] / np.linalg.norm(data.trial[0][:, 0])
        + rng.normal(size=(124, 1)) / 20
    )
    other = artefact + rng.normal(size=(124, 1)) / 20
    tra = np.eye(124) - artefact @ other.T / (other.T @ artefact)
    cleaned = ftb.apply_montage(
        data, ftb.Montage(labelold=data.label, labelnew=data.label, tra=tra)
    )
    errors = [
        error(
            np.array(ftb.realign_meg(d, template, headmodel, inwardshift=0.025).trial),
            np.array(truth.trial),
        )
        for d in (cleaned, cleaned.replace(grad=data.grad))
    ]
    assert errors[0] < 0.02 < 0.3 < errors[1]
    epochs = ftb.realign_meg(
        ftb.to_mne(cleaned, idle_projs=True), template, headmodel, inwardshift=0.025
    )
    assert error(epochs.get_data(), np.array(truth.trial)) < 0.02


def test_operator_is_a_montage_and_tells_how_well_it_does():
    data, template, headmodel = load(CASE)
    found = ftb.fit_realignment(data, template, headmodel, inwardshift=0.025)
    whole = ftb.realign_meg(data, template, headmodel, inwardshift=0.025)
    assert_allclose(ftb.apply_montage(data, found.montage).trial, whole.trial)
    assert (
        3 < found.residual_percent < found.roundtrip_percent < 15
    )  # the noise is 10 %
    timelock = ftb.Timelock(
        label=data.label, time=data.time[0], avg=data.trial[1], grad=data.grad
    )
    assert_allclose(ftb.apply_realignment(timelock, found).avg, whole.trial[1])
    assert "residual" in ftb.viz.plot_realignment(found).get_suptitle()
    plt.close("all")


def test_offsets_do_not_decide_the_ridge():
    data, template, headmodel = load(CASE)
    offsets = np.random.default_rng(0).normal(size=(124, 1)) * 1e-10
    fits = [
        ftb.fit_realignment(
            data.replace(trial=[x + extra for x in data.trial]),
            template,
            headmodel,
            inwardshift=0.025,
        )
        for extra in (0, offsets)
    ]
    assert_allclose(fits[0].montage.tra, fits[1].montage.tra)


def test_selection_head_shape_and_noise_covariance():
    data, template, headmodel, truth, srcpos = load(CASE, "truth", "srcpos")
    skin = headmodel.o + (srcpos - headmodel.o) * headmodel.r / (headmodel.r - 2.5)
    cov = mne.Covariance(np.ones(124), data.label, [], [], 100)
    options = dict(
        headshape=skin,
        spheremesh=300,
        noise_cov=cov,
        channel=["MEG", "-MLC1*"],
        trials=2,
    )
    found = ftb.fit_realignment(data, template, headmodel, inwardshift=0.025, **options)
    assert (len(found.layer_m), len(found.montage.labelold) < 124) == (300, True)
    result = ftb.realign_meg(data, template, headmodel, inwardshift=0.025, **options)
    assert error(np.array(result.trial), np.array(truth.trial[1:])) < 0.12


@pytest.mark.parametrize("inwardshift", [None, 2.5, -0.01])
def test_inwardshift_is_required_and_in_metres(inwardshift):
    with pytest.raises(
        ValueError, match="0.025 suits a skin surface, and 0.01 a brain"
    ):
        ftb.realign_meg(*load(CASE), inwardshift=inwardshift)


def test_large_move_is_a_warning():
    data, template, headmodel = load(CASE)
    far = template.replace(
        coilpos=template.coilpos + [0, 0, 6], chanpos=template.chanpos + [0, 0, 6]
    )
    with pytest.warns(RuntimeWarning, match="too large to trust"):
        ftb.realign_meg(data, far, headmodel, inwardshift=0.025)


@pytest.mark.parametrize("form", ["transforms", "positions", "raw"])
def test_each_trial_is_realigned_from_its_own_head_position(form):
    template = array("axial_plain")
    infos = [
        array("axial_plain", shift) for shift in ((0.008, 0, 0), (0, -0.008, 0.002))
    ]
    poses = [info["dev_head_t"] for info in infos]
    inst = mne.EpochsArray(
        [field(info) for info in infos], infos[0], [[100, 0, 1], [120, 0, 1]]
    )
    if form != "transforms":
        quaternions = [
            mne.transforms.rot_to_quat(pose["trans"][:3, :3]) for pose in poses
        ]
        poses = np.array(
            [
                [t, *q, *p["trans"][:3, 3], 1, 0, 0]
                for t, q, p in zip((0.1, 0.12), quaternions, poses)
            ]
        )
    if form == "raw":
        inst = mne.io.RawArray(np.hstack(inst.get_data()), infos[0], 100)
    for head_pos, low, high in ((poses, 0, 0.03), (None, 0.15, 1)):
        found = ftb.realign_meg(
            inst, template, SPHERE, inwardshift=0.025, head_pos=head_pos
        ).get_data()
        assert (
            low
            < error(
                np.hstack(found.reshape(-1, 100, found.shape[-1]))[:, 20:],
                field(template),
            )
            < high
        )


def test_ctf_localisation_channels_give_the_head_position():
    fname = public("vendor/testdata_ctf_short_discontinuous.ds")
    raw = mne.io.read_raw_ctf(fname).crop(0, 19 / 1200).load_data()
    template, meg = raw.info.copy(), mne.pick_types(raw.info, meg=True, ref_meg=False)
    text = next(fname.glob("*.hc")).read_text().split("measured")[1:4]
    coils = (
        np.array(
            [
                [float(line.split("=")[1]) for line in part.splitlines()[1:4]]
                for part in text
            ]
        )
        / 100
    )
    # The head sinks by 6 mm, so the sensors rise by as much along the dewar's axis.
    sunk = raw.info.copy()
    sunk["dev_head_t"]["trans"] = sunk["dev_head_t"]["trans"] @ affine(
        np.eye(3), np.array([0, 0, 0.006])
    )
    samples = raw.get_data()
    samples[meg] = field(sunk)
    hlc = [
        k
        for k, name in enumerate(raw.ch_names)
        if name[:5] == "HLC00" and name[5] in "123" and name[6] in "123"
    ]
    samples[sorted(hlc, key=raw.ch_names.__getitem__)] = (
        coils - [0, 0, 0.006]
    ).reshape(9, 1)
    found = ftb.realign_meg(
        mne.io.RawArray(samples, raw.info),
        template,
        SPHERE,
        inwardshift=0.025,
        head_pos="hlc",
    )
    assert (
        error(found.get_data(meg), field(template))
        < 0.01
        < 0.08
        < error(samples[meg], field(template))
    )


def test_command_realigns_a_group_of_files(tmp_path, capsys):
    data, template, headmodel, truth = load(CASE, "truth")
    for name, value in dict(a=data, template=template, head=headmodel).items():
        ftb.write(tmp_path / f"{name}.mat", value, name)
    ftb.to_mne(data).save(tmp_path / "b-epo.fif")
    files = [
        str(tmp_path / name)
        for name in ("a.mat", "b-epo.fif", "template.mat", "head.mat", "out")
    ]
    arguments = [
        "realign",
        *files[:2],
        "--template",
        files[2],
        "--headmodel",
        files[3],
        "--out",
        files[4],
    ]
    assert main([*arguments, "--inwardshift", "2.5"]) == 1
    assert "in metres" in capsys.readouterr().err
    assert main([*arguments, "--inwardshift", "0.025"]) == 0
    for found in (
        ftb.load(tmp_path / "out/a.mat", "a").trial,
        mne.read_epochs(tmp_path / "out/b-epo.fif").get_data(),
    ):
        assert error(np.array(found), np.array(truth.trial)) < 0.1


def test_mesh_gives_the_layer_and_an_info_the_same_result_as_its_grad():
    data, template, headmodel, truth = load(
        DATA / "realign/singlesphere_5mm.mat", "truth"
    )
    brain = ftb.load(DATA / "realign/singleshell.mat", "headmodel").bnd[0]
    found = ftb.realign_meg(
        data, ftb.to_mne(template), headmodel, headshape=brain, inwardshift=0.01
    )
    assert error(np.array(found.trial), np.array(truth.trial)) < 0.005
