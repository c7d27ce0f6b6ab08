"""make_forward against FieldTrip's lead fields, and in MNE's source analyses."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.adapters.evidence.frames import frame_of
from mne_fieldtrip_bridge.adapters.evidence.hints import Hints
from mne_fieldtrip_bridge.adapters.sensors import coil_model
from mne_fieldtrip_bridge.adapters.sources.headmodel import conductor_of, to_conductor
from mne_fieldtrip_bridge.forward import make_forward
from mne_fieldtrip_bridge.forward.gain import meg_gain
from tests.files import DATA, cases, public
from tests.physics import (
    ALS_TO_RAS,
    assert_same,
    caught,
    dense,
    dipoles_around,
    error,
    mne_forward,
    sarvas,
)

UNTURNED = np.eye(3)


def case(name):
    path = DATA / "leadfield" / f"{name}.mat"
    return [ftb.load(path, x) for x in ("data", "headmodel", "pos", "lf")]


def gain(fwd, turn=UNTURNED):
    """Return the lead field for dipoles along the axes that ``turn`` takes to RAS."""
    data = fwd["sol"]["data"]
    return (data.reshape(len(data), -1, 3) @ turn).reshape(data.shape)


def ball(centre, radius, n=300):
    z, angle = (2 * np.arange(n) + 1) / n - 1, np.pi * (1 + 5**0.5) * np.arange(n)
    pos = np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    # The triangles of a hull face in and out at random.
    return ftb.Mesh(pos=centre + radius * pos, tri=ConvexHull(pos).simplices + 1)


@pytest.mark.parametrize("path", cases("leadfield/[aep]*.mat"))
def test_lead_field_is_fieldtrips(path, tmp_path):
    data, headmodel, pos, lf = case(path.stem)
    fwd = make_forward(data, headmodel, pos)
    turn = ALS_TO_RAS if "axial" in path.stem else np.eye(3)
    assert fwd.ch_names == fwd["sol"]["row_names"] == data.label
    assert error(gain(fwd, turn), lf) < (0.05 if "shell" in path.stem else 1e-9)
    assert_same([data, headmodel, pos], case(path.stem)[:3])
    fwd.save(tmp_path / "a-fwd.fif")
    again = mne.read_forward_solution(tmp_path / "a-fwd.fif")
    assert again["sol"]["row_names"] == data.label
    assert error(gain(again), gain(fwd)) < 1e-6


def test_rows_follow_the_datas_order_and_spelling():
    data, headmodel, pos, lf = case("planar_mag")
    labels = [name.replace("MEG", "MEG ") for name in data.label[::-1]]
    labels[:2] = "STI 014", "MEG 9991"
    with pytest.warns(RuntimeWarning, match="No rows for MEG 9991:"):
        fwd = make_forward(data.replace(label=labels), headmodel, pos)
    assert fwd.ch_names == labels[2:]
    assert error(gain(fwd), lf[::-1][2:]) < 1e-9


def test_fiducials_move_sensors_head_model_and_sources_alike():
    data, headmodel, pos, lf = case("axial_plain")
    fid = dict(
        label=["nas", "lpa", "rpa"], pos=np.array([[9, 0, 0], [1, 7, 0], [-1, -7, 0.0]])
    )
    grad = data.grad.replace(fid=fid)
    in_mm = headmodel.replace(o=headmodel.o * 10, r=headmodel.r * 10, unit=None)
    fwd = make_forward(grad, in_mm, ftb.Source(pos=pos / 100, unit="m"))
    turn = frame_of(grad).to_head[:3, :3]
    assert not np.allclose(turn, ALS_TO_RAS, atol=0.01)
    assert error(gain(fwd, turn), lf) < 1e-9


def test_spheres_may_come_in_any_order_and_electrodes_are_projected():
    data, headmodel, pos, lf = case("eeg_concentric3")
    r = np.r_[headmodel.r, headmodel.r[1:].mean()][[2, 0, 3, 1]]
    cond = np.r_[headmodel.cond, headmodel.cond[2]][[2, 0, 3, 1]]
    lifted = headmodel.o + 1.1 * (data.elec.elecpos - headmodel.o)
    elec = data.elec.replace(elecpos=lifted)
    assert (
        error(gain(make_forward(elec, headmodel.replace(r=r, cond=cond), pos)), lf)
        < 1e-9
    )


def test_bem_of_spheres_gives_their_potential_whatever_the_order_of_meshes():
    data, spheres, _, _ = case("eeg_concentric3")
    pos, order = dipoles_around(spheres.o, 45), [1, 2, 0]
    bnd = [ball(spheres.o, r, 642) for r in spheres.r[order]]
    bem = ftb.HeadModel(type="bemcp", bnd=bnd, cond=spheres.cond[order], unit="mm")
    found, expected = (gain(make_forward(data, x, pos)) for x in (bem, spheres))
    # The error of the mesh: 14 % with 300 vertices a surface, 5.6 % with 1000.
    assert error(found, expected) < 0.09


def test_meg_and_eeg_come_in_one_forward_where_the_head_model_allows():
    (eeg, spheres, pos, eeg_lf), meg = case("eeg_concentric3"), case("planar_mag")[0]
    trial = [np.r_[a, b] for a, b in zip(eeg.trial, meg.trial)]
    both = meg.replace(label=eeg.label + meg.label, trial=trial, elec=eeg.elec)
    fwd, grad = make_forward(both, spheres, pos / 1000), meg.grad
    field = sarvas(grad.coilpos, grad.coilori, pos / 1000, spheres.o / 1000)
    assert fwd.ch_names == both.label
    assert error(gain(fwd)[:32], eeg_lf) < 1e-9
    assert error(gain(fwd)[32:], dense(grad.tra) @ field) < 1e-9
    with pytest.warns(RuntimeWarning, match="No rows for EEG01.*cond is missing"):
        assert (
            make_forward(both, spheres.replace(cond=None), pos / 1000).ch_names
            == meg.label
        )


def test_sources_outside_are_named():
    data, headmodel, pos, lf = case("eeg_concentric3")
    with pytest.warns(RuntimeWarning, match=r"numbers 1, counted.*left out"):
        fwd = make_forward(data, headmodel, np.r_[[[0, 0, 200]], pos])
    assert error(gain(fwd), lf) < 1e-9
    assert fwd["src"][0]["vertno"][0] == 1


def test_mnes_own_objects_give_mnes_own_forward():
    data, headmodel, pos, _ = case("axial_singleshell")
    info = ftb.to_mne(data).info
    bem = mne.make_bem_solution(to_conductor(headmodel, Hints(info))["surfs"])
    rr = pos @ ALS_TO_RAS.T / 100
    src = mne.setup_volume_source_space(pos=dict(rr=rr, nn=np.ones_like(rr)))
    move = mne.transforms.rotation(0.05, 0, 0.3) @ mne.transforms.translation(
        0.002, 0, 0
    )
    trans = mne.transforms.Transform("head", "mri", move)
    expected = mne.make_forward_solution(info, trans, src, bem)
    fwd = make_forward(info, bem, src, trans=trans)
    assert error(gain(fwd), gain(expected)) < 1e-5
    assert_allclose(fwd["source_rr"], expected["source_rr"], atol=1e-9)
    sphere = mne.make_sphere_model((0, 0, 0.04), None)
    expected = mne_forward(info, rr, (0, 0, 0.04))
    assert error(gain(make_forward(info, sphere, rr)), gain(expected)) < 1e-5


def test_array_level_gain_is_that_of_the_forward():
    data, headmodel, pos, _ = case("axial_localspheres")
    frame = frame_of(data.grad)
    conductor = conductor_of(headmodel, frame)
    found = meg_gain(
        coil_model(data.grad, frame),
        conductor,
        frame.points(pos),
        labels=data.grad.label,
    )
    assert error(found, gain(make_forward(data.grad, headmodel, pos))) < 1e-12


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("axial_plain", dict(coordsys="mni"), "headmodel.coordsys is 'mni'"),
        ("axial_plain", dict(type="simbio"), "headmodel.type"),
        ("axial_plain", dict(r=[0.1]), "All sources lie outside"),
        ("axial_localspheres", dict(label=[f"x{k}" for k in range(108)]), "no local"),
        ("eeg_concentric3", dict(cond=[1, 2]), "headmodel.cond has 2"),
        ("eeg_concentric3", dict(cond=None), "headmodel.cond is missing"),
    ],
)
def test_unfit_head_model_is_refused(name, change, message):
    data, headmodel, pos, _ = case(name)
    with pytest.raises(ValueError, match=message):
        make_forward(data, headmodel.replace(**change), pos)


def test_open_or_crossing_meshes_are_refused():
    data, spheres, pos, _ = case("eeg_concentric3")
    bnd = [ball(spheres.o + [0, 0, z], r, 60) for z, r in zip((9, 0, 0), spheres.r)]
    bem = ftb.HeadModel(type="dipoli", bnd=bnd, cond=spheres.cond, unit="mm")
    with pytest.raises(ValueError, match="cross each other"):
        make_forward(data, bem, pos)
    bnd[0] = bnd[0].replace(tri=bnd[0].tri[1:])
    with pytest.raises(ValueError, match=r"bnd\(1\).tri is not a closed"):
        make_forward(data, bem.replace(bnd=bnd), pos)


def test_besa_spheres_without_a_unit_are_in_millimetres():
    spheres = ftb.load(public("wild/dipfit_standard_BESA.mat"))
    data, own, _, _ = case("eeg_notra")
    elec = data.elec.replace(
        elecpos=(data.elec.elecpos - own.o) / 1000 * 85 / own.r, unit="m"
    )
    pos, info = dipoles_around(np.zeros(3)), ftb.to_mne(elec, coordsys="ras")
    expected = gain(
        mne_forward(info, pos, np.zeros(3), 0.085, (spheres.r / 85, spheres.cond))
    )
    assert (
        error(gain(make_forward(elec, spheres, pos)), expected - expected.mean(0))
        < 0.01
    )


@pytest.mark.parametrize("name", ["ctf_g3br", "ctf_g3br_no_references"])
def test_balanced_data_find_their_dipole_in_mne(name, tmp_path):
    data = ftb.load(public(f"derived/{name}.mat"))
    grid = np.mgrid[-4:5:2, -4:5:2, 6:10:2].reshape(3, -1, order="F").T
    source = ftb.Source(pos=grid, dim=[5, 5, 2], unit="cm")
    made = make_forward(data, ftb.HeadModel(o=[0, 0, 4], r=10, unit="cm"), source)
    made.save(tmp_path / "a-fwd.fif")
    info = caught(ftb.to_mne, data)[0].info
    rng, true = np.random.default_rng(0), 31
    field = np.zeros(info["nchan"])
    field[[info.ch_names.index(n) for n in made.ch_names]] = gain(made)[:, 3 * true + 1]
    noise = rng.normal(size=(40, len(field), 240)) * 0.05 * np.abs(field).max()
    wave = np.sin(2 * np.pi * np.arange(240) / 12) * rng.normal(1, 1, (40, 1, 1))
    epochs = mne.EpochsArray(
        1e-8 * (field[:, None] * wave + noise), info, baseline=None
    )
    cov = mne.compute_covariance(epochs, verbose="error")
    noise_cov = mne.make_ad_hoc_cov(info)
    csd = mne.time_frequency.csd_fourier(epochs, 99, 101, verbose="error")
    options = dict(
        pick_ori="max-power", reduce_rank=True, weight_norm="unit-noise-gain"
    )
    for fwd in (made, mne.read_forward_solution(tmp_path / "a-fwd.fif")):
        inverse = mne.minimum_norm.make_inverse_operator(info, fwd, noise_cov)
        lcmv = mne.beamformer.make_lcmv(info, fwd, cov, **options)
        dics = mne.beamformer.make_dics(info, fwd, csd, depth=None, **options)
        for stc in (
            mne.minimum_norm.apply_inverse(epochs.average(), inverse, method="sLORETA"),
            mne.beamformer.apply_lcmv_cov(cov, lcmv),
            mne.beamformer.apply_dics_csd(csd, dics)[0],
        ):
            assert stc.data.sum(axis=1).argmax() == true
        assert stc.as_volume(fwd["src"]).shape[:3] == (5, 5, 2)
