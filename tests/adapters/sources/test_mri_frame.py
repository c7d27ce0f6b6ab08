"""The head frame and an MRI's frame are never mixed or relabelled without a trans."""

import mne
import nibabel
import numpy as np
import pytest
from mne.io.constants import FIFF
from mne.transforms import apply_trans, invert_transform, rotation, translation
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.anatomy.image_files import write_nifti
from mne_fieldtrip_bridge.commands import main
from tests.forward.test_make_forward import ball
from tests.octave import run_fieldtrip
from tests.physics import error

# From the head to the MRI, as a coregistration gives it: a tilt and a shift.
TRANS = mne.Transform("head", "mri", translation(0, 0.01, -0.03) @ rotation(x=0.4))
TO_HEAD = invert_transform(TRANS)
IN_HEAD = np.array([[-0.04, 0, 0.05], [0.03, 0.02, 0.06], [0, -0.04, 0.05]])
IN_MRI = apply_trans(TRANS, IN_HEAD)
MRI = FIFF.FIFFV_COORD_MRI


@pytest.fixture(scope="module")
def evoked():
    return (
        ftb.read_epochs(ftb.datasets.sample_path(), verbose="error")
        .pick("meg")
        .average()
    )


@pytest.fixture(scope="module")
def bem():
    """An ellipsoid in the MRI frame."""
    mesh = ball(np.zeros(3), 1, 400)
    rr = apply_trans(TRANS, mesh.pos * [0.062, 0.075, 0.055] + [0, 0, 0.035])
    tris = mesh.tri.astype(int) - 1
    inward = np.linalg.det(mesh.pos[tris]) < 0
    tris[inward] = tris[inward, ::-1]
    surf = dict(id=FIFF.FIFFV_BEM_SURF_ID_BRAIN, sigma=0.3, coord_frame=MRI)
    surf = mne.surface.complete_surface_info(surf | dict(rr=rr, tris=tris))
    return mne.make_bem_solution([surf])


@pytest.fixture
def src():
    return mne.setup_volume_source_space(pos=dict(rr=IN_MRI.copy(), nn=np.eye(3)))


@pytest.fixture
def forward(evoked, src, bem):
    return mne.make_forward_solution(evoked.info, TRANS, src, bem, eeg=False)


def gain(forward):
    return forward["sol"]["data"]


def as_released(structure):
    """The first release wrote neither notes nor normals."""
    fields = structure.present_fields()
    return {
        name: value
        for name, value in fields.items()
        if name not in ("mne_python", "nrm")
    }


def test_fieldtrip_computes_mnes_lead_field_from_what_is_written_with_trans(
    evoked, bem, src, forward, tmp_path
):
    variables = dict(data=evoked, headmodel=bem, sourcemodel=src)
    ftb.write(tmp_path / "in.mat", variables, trans=TRANS)
    script = """
        load in.mat
        cfg = struct('headmodel', headmodel, 'sourcemodel', sourcemodel, 'reducerank', 3);
        result = ft_prepare_leadfield(cfg, data);
        gain = [result.leadfield{:}]; label = result.label;
        save -v7 out.mat gain label
    """
    run_fieldtrip(script, tmp_path)
    theirs = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert list(theirs["label"]) == forward.ch_names
    assert error(theirs["gain"], gain(forward)) < 0.1


@pytest.mark.parametrize("trans", [TRANS, TO_HEAD])
@pytest.mark.parametrize("converted", [False, True])
def test_trans_writes_geometry_in_the_head_frame(trans, converted, bem, src, tmp_path):
    variables = dict(headmodel=bem, sourcemodel=src)
    if converted:
        variables = {name: ftb.to_fieldtrip(x) for name, x in variables.items()}
    ftb.write(tmp_path / "a.mat", variables, trans=trans)
    headmodel, source = (ftb.load(tmp_path / "a.mat", name) for name in variables)
    assert (
        (source.coordsys, source.unit) == (headmodel.coordsys, "m") == ("neuromag", "m")
    )
    assert_allclose(source.pos, IN_HEAD, atol=1e-6)
    expected = apply_trans(TO_HEAD, bem["surfs"][0]["rr"])
    assert_allclose(headmodel.bnd[0].pos, expected, atol=1e-6)
    assert_allclose(ftb.to_fieldtrip(source, trans=trans).pos, source.pos)
    assert_allclose(src[0]["rr"], IN_MRI)


def test_trans_moves_a_template_in_its_own_unit():
    source = ftb.Source(pos=IN_MRI * 1000, unit="mm", coordsys="mni")
    assert_allclose(
        ftb.to_fieldtrip(source, trans=TRANS).pos, IN_HEAD * 1000, atol=1e-6
    )


@pytest.mark.parametrize("coordsys", [None, "ctf", "kit", "ricoh"])
def test_sensors_and_mri_sources_are_not_silently_written_together(
    coordsys, evoked, src, tmp_path
):
    data = evoked
    if coordsys:
        data = ftb.to_fieldtrip(evoked).grad.replace(coordsys=coordsys)
    with pytest.warns(ftb.ConversionWarning, match="trans="):
        ftb.write(tmp_path / "a.mat", dict(data=data, sourcemodel=src))


@pytest.mark.parametrize("store", [lambda x: x, as_released], ids=["now", "released"])
def test_geometry_written_without_trans_stays_in_the_mri_frame(
    store, evoked, bem, src, forward, tmp_path
):
    fname = tmp_path / "a.mat"
    variables = dict(headmodel=bem, sourcemodel=src)
    ftb.write(fname, {n: store(ftb.to_fieldtrip(x)) for n, x in variables.items()})
    back = [ftb.read(fname, data_name=name) for name in variables]
    assert back[1][0]["coord_frame"] == MRI
    assert_allclose(back[1][0]["rr"], IN_MRI, atol=1e-6)
    for geometry in (back, [ftb.load(fname, name) for name in variables]):
        for sensors in (evoked.info, ftb.to_fieldtrip(evoked.info)):
            made = ftb.make_forward(sensors, *geometry, trans=TRANS)
            assert_allclose(made["source_rr"], IN_HEAD, atol=1e-6)
            assert_allclose(made["mri_head_t"]["trans"], TO_HEAD["trans"], atol=1e-6)
            assert error(gain(made), gain(forward)) < 0.02
        with pytest.warns(RuntimeWarning, match="trans="):
            ftb.make_forward(evoked.info, *geometry)


def test_trans_does_not_move_a_bem_that_is_in_the_head_frame(evoked, bem, src):
    in_head = ftb.to_mne(ftb.to_fieldtrip(bem, trans=TRANS))
    made, truth = (
        ftb.make_forward(evoked.info, x, src, trans=TRANS) for x in (in_head, bem)
    )
    assert error(gain(made), gain(truth)) < 1e-4
    assert ftb.to_fieldtrip(in_head, trans=TRANS).coordsys == "neuromag"


def test_realign_asks_for_the_trans_of_a_bem(evoked, bem):
    options = dict(headmodel=bem, inwardshift=0.02)
    with pytest.warns(RuntimeWarning) as caught:
        ftb.realign_meg(evoked, evoked.info, **options)
    assert any("trans=" in str(warning.message) for warning in caught)


def test_moments_of_an_inverse_operator_are_in_the_head_frame_already(src):
    moments = np.tile(np.array([0, 0, 1e-8])[:, None], (3, 1, 2))
    stc = mne.VolVectorSourceEstimate(moments, [src[0]["vertno"]], 0, 0.01)
    with pytest.warns(ftb.ConversionWarning, match="trans="):
        mixed = ftb.to_fieldtrip(stc, src=src)
    for source in (
        ftb.to_fieldtrip(stc, src=src, trans=TRANS),
        ftb.to_fieldtrip(mixed, trans=TRANS),
    ):
        assert source.coordsys == "neuromag"
        assert_allclose(source.pos, IN_HEAD, atol=1e-6)
        assert_allclose(source.mom[0], moments[0], atol=1e-14)


def test_moments_in_a_templates_frame_turn_with_their_positions():
    moment = np.array([[0.0, 0], [1, 2], [0, 0]])
    source = ftb.Source(
        pos=IN_MRI, unit="m", coordsys="mni", time=np.arange(2.0), mom=[moment] * 3
    )
    moved = ftb.to_fieldtrip(ftb.to_mne(source), trans=TRANS)
    assert_allclose(moved.pos, IN_HEAD, atol=1e-6)
    assert_allclose(moved.mom[0], TO_HEAD["trans"][:3, :3] @ moment, atol=1e-9)


@pytest.mark.parametrize("surf_ori", [False, True])
def test_a_free_forward_keeps_its_normals_and_its_trans(surf_ori, forward, tmp_path):
    ftb.write(tmp_path / "a.mat", mne.convert_forward_solution(forward, surf_ori))
    mne.write_forward_solution(tmp_path / "a-fwd.fif", ftb.read(tmp_path / "a.mat"))
    back = mne.read_forward_solution(tmp_path / "a-fwd.fif")
    assert_allclose(back["mri_head_t"]["trans"], TO_HEAD["trans"], atol=1e-6)
    assert_allclose(back["source_rr"], IN_HEAD, atol=1e-6)
    fixed = [mne.convert_forward_solution(x, force_fixed=True) for x in (back, forward)]
    assert error(*map(gain, fixed)) < 1e-5


def test_the_image_of_a_volume_source_space_still_fits_the_mri(evoked, bem, tmp_path):
    lia = np.array([[-8.0, 0, 0, 133], [0, 0, 8, -110], [0, -8, 0, 150], [0, 0, 0, 1]])
    mri = tmp_path / "T1.mgz"
    nibabel.save(nibabel.MGHImage(np.zeros((32,) * 3, np.uint8), lia), mri)
    src = mne.setup_volume_source_space(
        pos=25.0, sphere=(0, 0, 0, 0.04), mri=mri, add_interpolator=False
    )
    forward = mne.make_forward_solution(evoked.info, TRANS, src, bem, eeg=False)

    def affine(src):
        ones = np.ones((src[0]["nuse"], 1))
        return (
            mne.VolSourceEstimate(ones, [src[0]["vertno"]], 0, 1).as_volume(src).affine
        )

    for back in (
        ftb.to_mne(ftb.to_fieldtrip(src)),
        ftb.to_mne(ftb.to_fieldtrip(forward), evoked.info)["src"],
        ftb.make_forward(evoked.info, bem, ftb.to_fieldtrip(src), trans=TRANS)["src"],
    ):
        assert_allclose(affine(back), affine(src), atol=1e-3)


@pytest.mark.parametrize("coordsys, code", [("mni", 4), ("tal", 3), ("acpc", 2)])
def test_an_image_keeps_the_space_of_its_volume(coordsys, code, tmp_path):
    volume = ftb.Volume(
        anatomy=np.arange(120.0).reshape(4, 5, 6),
        transform=np.diag([2.0, 2, 2, 1]),
        unit="mm",
        coordsys=coordsys,
    )
    nibabel.save(ftb.to_mne(volume), tmp_path / "a.nii")
    write_nifti(tmp_path / "b.nii", volume)
    for name in ("a.nii", "b.nii"):
        image = nibabel.load(tmp_path / name, mmap=False)
        assert image.header["sform_code"] == code
        assert ftb.to_fieldtrip(image).coordsys == coordsys


def test_trans_starts_from_freesurfers_frame_and_not_the_scanners():
    lia = np.array([[-1.0, 0, 0, 133], [0, 0, 1, -110], [0, -1, 0, 150], [0, 0, 0, 1]])
    image = nibabel.MGHImage(np.zeros((256,) * 3, np.uint8), rotation(z=0.1) @ lia)
    voxel = np.array([100.0, 120, 140])
    in_mri_m = apply_trans(image.header.get_vox2ras_tkr(), voxel) / 1000
    for given in (image, ftb.to_fieldtrip(image)):
        volume = ftb.to_fieldtrip(given, trans=TRANS)
        found_m = apply_trans(volume.transform, voxel + 1) / 1000
        assert_allclose(found_m, apply_trans(TO_HEAD, in_mri_m), atol=1e-6)
        assert volume.coordsys == "neuromag"
    with pytest.warns(ftb.ConversionWarning, match="conformed"):
        ftb.to_fieldtrip(nibabel.Nifti1Image(np.zeros((9, 9, 9)), lia), trans=TRANS)


@pytest.mark.parametrize("left_first", [True, False])
def test_the_hemisphere_named_cortex_left_is_the_left_one(left_first):
    one, other = (ball(np.array([x, y, 60]), 20, 30) for x, y in [(21, 30), (20, -30)])
    names = ["CORTEX_LEFT", "CORTEX_RIGHT"]
    source = ftb.Source(
        pos=np.r_[one.pos, other.pos],
        tri=np.r_[one.tri, other.tri + 30],
        unit="mm",
        pow=np.repeat([5.0, 1.0], 30),
    ).replace(
        brainstructure=np.repeat([1.0, 2.0], 30),
        brainstructurelabel=names if left_first else names[::-1],
    )
    stc, _ = ftb.to_mne(source, verbose="error")
    assert_array_equal(stc.lh_data.ravel(), [5 if left_first else 1] * 30)
    assert_array_equal(stc.rh_data.ravel(), [1 if left_first else 5] * 30)


def test_convert_writes_mnes_files_in_the_head_frame(
    bem, src, forward, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    mne.write_trans("a-trans.fif", TRANS)
    src.save("a-src.fif")
    mne.write_bem_solution("a-bem-sol.fif", bem)
    mne.write_forward_solution("a-fwd.fif", forward)
    for name in ("src", "bem-sol", "fwd"):
        assert not main(
            ["convert", f"a-{name}.fif", f"{name}.mat", "--trans", "a-trans.fif"]
        )
    for name in ("src", "fwd"):
        assert_allclose(ftb.load(f"{name}.mat").pos, IN_HEAD, atol=1e-6)
    expected = apply_trans(TO_HEAD, bem["surfs"][0]["rr"])
    assert_allclose(ftb.load("bem-sol.mat").bnd[0].pos, expected, atol=1e-6)
