"""From an MRI file to meshes, atlas labels and figures."""

import matplotlib.pyplot as plt
import nibabel as nib
import numpy as np
import pytest
from matplotlib.backend_bases import KeyEvent, MouseEvent
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from mne_fieldtrip_bridge.anatomy.image_files import write_nifti
from mne_fieldtrip_bridge.anatomy.meshes import make_meshes
from mne_fieldtrip_bridge.anatomy.segmentation import segment
from mne_fieldtrip_bridge.geometry.transforms import affine, move_points
from mne_fieldtrip_bridge.mouse import (
    find_peak,
    interpolate_source,
    label_at,
    read_atlas,
    region_table,
)
from mne_fieldtrip_bridge.mouse.volumes import align_volume, read_volume, reslice
from mne_fieldtrip_bridge.structures import Source, Volume
from mne_fieldtrip_bridge.structures.transform import convert_axes, convert_units
from mne_fieldtrip_bridge.viz.landmarks import pick_landmarks
from mne_fieldtrip_bridge.viz.slices import plot_ortho, plot_slices
from tests.files import public

PAXINOS = dict(unit="mm", coordsys="paxinos")
GRID = affine(np.eye(3) * 0.25, -5.25)
X, Y, Z = np.indices((41, 41, 41)) * 0.25 - 5
RADIUS = np.sqrt(X**2 + Y**2 + Z**2)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def volume(**fields):
    return Volume.from_struct(dict(dim=X.shape, transform=GRID, **PAXINOS) | fields)


def hemispheres():
    tissue = np.where(X > 0, 1, 2) * (RADIUS < 4.5)
    return volume(tissue=tissue, tissuelabel=["right", "left"])


def source(function=lambda x, y, z: 9 - (x - 2) ** 2 - (y + 1) ** 2 - (z - 0.5) ** 2):
    x, y, z = (a[::2, 2::2, 4::2].ravel(order="F") for a in (X, Y, Z))
    inside = x**2 + y**2 + z**2 < 3.5**2
    values = np.where(inside, function(x, y, z), 1000.0)
    return Source(
        pos=np.c_[x, y, z], dim=[21, 20, 19], inside=inside, pow=values, **PAXINOS
    )


def enclosed(mesh):
    return np.linalg.det(mesh.pos[mesh.tri.astype(int) - 1]).sum() / 6


def assert_good_surface(mesh, n):
    tri = mesh.tri.astype(int) - 1
    edges = {(t[i], t[i - 1]) for t in tri.tolist() for i in range(3)}
    assert len(mesh.pos) == len(np.unique(tri)) == n
    assert len(edges) == 3 * len(tri) == 6 * n - 12
    assert edges == {(b, a) for a, b in edges}
    sides = mesh.pos[tri] - mesh.pos[np.roll(tri, 1, axis=1)]
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    assert (-sides * np.roll(sides, 1, axis=1)).sum(-1).max() < np.cos(np.radians(25))


@pytest.mark.parametrize("axes", ["ria", "lia", "ras", "las", "psr", "ipl"])
def test_right_stays_right_from_analyze_to_nifti(tmp_path, axes):
    ras = np.zeros((24, 30, 20), np.int16)
    ras[12, 20, 16], ras[12, 12, 16], ras[12, 18, 4], ras[16, 18, 12] = 1, 2, 3, 4
    stored = nib.apply_orientation(
        ras,
        nib.orientations.ornt_transform(
            *(nib.orientations.axcodes2ornt(code) for code in ("RAS", axes.upper()))
        ),
    )
    nib.AnalyzeImage(stored, affine(np.eye(3) / 2)).to_filename(tmp_path / "m.hdr")
    (tmp_path / "m.hdr").rename(tmp_path / "m.Hdr")
    (tmp_path / "m.img").rename(tmp_path / "M.IMG")
    mri = read_volume(tmp_path / "m.Hdr", axes=axes)
    index = np.array([np.argwhere(stored == n)[0] for n in (1, 2, 3)])
    aligned = align_volume(mri, *(index + 1), voxels=True)
    assert_allclose(find_peak(aligned, "anatomy"), [2, -2, 1], atol=1e-9)
    in_cm = align_volume(convert_units(mri, "cm"), *(index / 20))
    assert_allclose(in_cm.transform, aligned.transform, atol=1e-9)
    resliced = reslice(aligned, resolution=0.5)
    write_nifti(tmp_path / "out.NII.gz", resliced)
    assert_allclose(
        find_peak(read_volume(tmp_path / "out.NII.gz"), "anatomy"), [2, -1, -2]
    )
    with pytest.raises(FileExistsError):
        write_nifti(tmp_path / "out.NII.gz", resliced)


def test_doubtful_and_damaged_files_are_reported(tmp_path):
    fname = tmp_path / "m.hdr"
    nib.AnalyzeImage(np.ones((15, 15, 15), "f4"), np.diag([10, 10, 10, 1])).to_filename(
        fname
    )
    with pytest.warns(RuntimeWarning, match="150 mm long"):
        read_volume(fname, axes="ria")
    nib.AnalyzeImage(np.ones((15, 15, 15), "f4"), np.eye(4)).to_filename(fname)
    with pytest.warns(RuntimeWarning, match="left and right"):
        read_volume(fname)
    fname.with_suffix(".img").write_bytes(b"short")
    with pytest.raises(ValueError, match="m.hdr cannot be read"):
        read_volume(fname, axes="ria")


def test_midsagittal_point_above_is_reported():
    with pytest.warns(RuntimeWarning, match="upside down"):
        align_volume(volume(anatomy=X), [0, 0, 0], [0, 0, 4.2], [0, 3, 0])


def test_reslicing_interpolates_values_but_not_labels():
    old = volume(anatomy=X + 2 * Y - Z, tissue=np.where(X > 0, 7, 1), brain=RADIUS < 2)
    new = reslice(old, xrange=(-3, 3), yrange=(-2, 1), zrange=(0, 4), resolution=0.3)
    pos = move_points(
        new.transform, np.moveaxis(np.indices(new.anatomy.shape), 0, -1) + 1
    )
    assert_array_equal(new.dim, [21, 11, 14])
    assert_allclose(new.anatomy, pos @ [1, 2, -1], atol=1e-9)
    assert_array_equal(new.tissue, np.where(pos[..., 0] > 0.125, 7, 1))
    assert new.brain.dtype == bool
    with pytest.raises(ValueError, match="align_volume"):
        reslice(old.replace(coordsys="ras"))


def test_skull_is_the_filled_brain_dilated_by_a_ball():
    anatomy = 1.0 * ((RADIUS < 5.1) & (RADIUS > 1))
    anatomy[0, 0, 0] = 1
    found = segment(volume(anatomy=anatomy), threshold=0.5, dilate=3)
    assert_array_equal(found.brain, np.pad(RADIUS < 5.1, 4))
    assert_array_equal(found.skull, ndimage.distance_transform_edt(~found.brain) <= 3)
    assert_allclose(find_peak(found, "anatomy"), [-5, -5, -5])
    with pytest.raises(ValueError, match="separates nothing"):
        segment(volume(anatomy=anatomy), threshold=6000)


@pytest.mark.parametrize("contact", [np.hypot(X, Z) < 0.5, Y > 3])
def test_a_scalp_that_touches_the_brain_is_left_out(contact):
    head = (RADIUS < 3.8) | (RADIUS < 4.9) & ((RADIUS > 4.3) | contact & (Y > 0))
    found = segment(volume(anatomy=1.0 * head), threshold=0.5, dilate=1)
    # Where no skull parts them, shape cannot tell the scalp from the brain.
    most = (RADIUS < 3.8) | head & contact & (Y > 0)
    assert (RADIUS < 3.8).sum() <= found.brain.sum() < 1.02 * most.sum()


def test_a_real_brain_is_the_same_with_and_without_a_scalp():
    mri = read_volume(public("mouse/template.nii.gz"))
    anatomy = np.pad(mri.anatomy, 10)
    brain = ndimage.binary_fill_holes(anatomy > 6000)
    away = ndimage.distance_transform_edt(~brain)
    bridge = np.zeros_like(brain)
    bridge[60:72, 70:82, 60:] = True
    head = np.where((away < 8) & ((away > 3) | bridge & ~brain), 12000, anatomy)
    alone, found = (
        segment(mri.replace(anatomy=x, dim=x.shape), threshold=6000, dilate=1).brain
        for x in (anatomy, head)
    )
    assert (alone ^ brain).sum() < 0.001 * brain.sum()
    assert (found ^ brain).sum() < 0.02 * brain.sum()


def test_a_brain_of_no_mouses_volume_is_reported():
    rat = volume(anatomy=1.0 * (RADIUS < 4), transform=affine(np.eye(3) / 2))
    with pytest.warns(RuntimeWarning, match=r"volume of 21\d\d mm³"):
        segment(rat, threshold=0.5)
    segment(rat, threshold=0.5, volume_mm3=(1500, 2500))


def test_several_points_give_a_list_of_regions():
    points = [[1, 0, 0], [-1, 0, 0], [9, 0, 0]]
    assert label_at(hemispheres(), points) == ["right", "left", None]
    assert label_at(hemispheres(), points[:1]) == "right"
    with pytest.raises(ValueError, match="a row of three"):
        label_at(hemispheres(), np.zeros((3, 2)))


@pytest.mark.parametrize("mirror", [1, -1])
def test_meshes_of_two_balls_are_spheres_that_face_outward(mirror):
    balls = volume(
        brain=RADIUS < 4.1,
        skull=RADIUS < 4.7,
        transform=np.diag([mirror, 1, 1, 1]) @ GRID,
    )
    for mesh, n, radius in zip(make_meshes(balls, (301, 257)), (301, 257), (4.7, 4.1)):
        assert_good_surface(mesh, n)
        assert_allclose(
            np.linalg.norm(mesh.pos, axis=1), radius, atol=0.125
        )  # half a voxel
        assert_allclose(enclosed(mesh), 4 / 3 * np.pi * radius**3, rtol=0.06)


def test_surfaces_that_cannot_serve_a_bem_are_refused():
    with pytest.raises(ValueError, match="not inside"):
        make_meshes(volume(brain=RADIUS < 4, skull=(RADIUS < 4.5) & (X > 0)), 200)
    ring = np.hypot(np.hypot(X, Y) - 3.5, Z)
    with pytest.raises(ValueError, match="tunnels"):
        make_meshes(volume(brain=ring < 1, skull=ring < 1.4), 300)


def test_real_brain_gets_good_meshes_and_its_right_hemisphere_on_the_right():
    landmarks = [8.4, 11.7, 9.9], [8.4, 7.5, 9.9], [8.4, 11.7, 5]
    mri = align_volume(read_volume(public("mouse/template.nii.gz")), *landmarks)
    found = segment(mri, threshold=6000, dilate=3)
    for mesh, mask in zip(make_meshes(found, 500), (found.skull, found.brain)):
        assert_good_surface(mesh, 500)
        assert_allclose(enclosed(mesh), mask.sum() * 0.15**3, rtol=0.04)
        pos = move_points(found.transform, np.argwhere(mask) + 1)
        assert_allclose(np.ptp(mesh.pos, axis=0), np.ptp(pos, axis=0), atol=0.6)
    fname = public("mouse/label.nii.gz")
    atlas = read_atlas(fname, public("mouse/structure_label_list.txt"))
    atlas = align_volume(atlas, *landmarks)
    assert label_at(atlas, [2.5, -1.5, 1]) == "right Neocortex"
    assert label_at(atlas, [-2, -3.5, 0]) == "left Caudate Putamen"
    for number, name in enumerate(atlas.tissuelabel, 1):
        x = move_points(atlas.transform, np.argwhere(atlas.tissue == number) + 1)[:, 0]
        if x.size:
            expected = dict(right=1, left=0).get(name.split()[0], 0.5)
            assert (x > 0).mean() == pytest.approx(expected, abs=0.2), name
    with pytest.warns(RuntimeWarning, match="17 regions without a name"):
        read_atlas(fname)


def test_atlas_numbers_may_be_sparse_floats_but_not_fractions(tmp_path):
    write_nifti(tmp_path / "a.nii", volume(anatomy=np.where(X > 0, 5.0, 4e8)))
    with pytest.warns(RuntimeWarning, match="renumbered"):
        atlas = read_atlas(tmp_path / "a.nii", {5: "five", 400_000_000: "many"})
    assert [label_at(atlas, [x, 0, 0]) for x in (1, -1, -6)] == ["five", "many", None]
    write_nifti(tmp_path / "b.nii", volume(anatomy=RADIUS))
    with pytest.raises(ValueError, match="no region numbers"):
        read_atlas(tmp_path / "b.nii")


def test_interpolation_is_linear_and_nothing_bleeds_in_at_the_edge():
    mri = volume(anatomy=RADIUS)
    ramp = convert_units(source(lambda x, y, z: x + 2 * y - z), "m")
    values = interpolate_source(ramp, mri).pow
    assert_allclose(values[RADIUS < 2.5], (X + 2 * Y - Z)[RADIUS < 2.5], atol=1e-5)
    flat = interpolate_source(source(lambda x, y, z: 3.0), mri).pow
    assert_allclose(flat[np.isfinite(flat)], 3, rtol=1e-6)
    assert np.isfinite(flat[RADIUS < 3]).all() and np.isnan(flat[RADIUS > 4]).all()
    assert "pow" not in mri
    with pytest.raises(ValueError, match="coordsys"):
        interpolate_source(ramp.replace(coordsys="ras"), mri)
    with pytest.raises(ValueError, match="regular grid"):
        interpolate_source(ramp.replace(dim=[19, 20, 21]), mri)


def test_peak_and_table_ignore_positions_outside_the_brain():
    result, atlas = source(), hemispheres()
    assert_allclose(find_peak(result), [2, -1, 0.5])
    assert label_at(convert_units(atlas, "cm"), convert_units(result, "m")) == "right"
    table = region_table(result, atlas)
    right = result.pow[result.inside & (result.pos[:, 0] > 0)]
    assert list(table.region) == ["right", "left"]
    assert_allclose(
        list(table.loc[0, ["n", "mean", "max"]]), [len(right), right.mean(), 9]
    )


@pytest.mark.parametrize("coordsys", ["paxinos", "lps"])
def test_figures_show_a_right_source_on_the_right(coordsys):
    shown = interpolate_source(source(), volume(anatomy=RADIUS))
    shown, atlas = convert_axes([shown, hemispheres()], coordsys)
    figure = plot_ortho(shown, atlas=atlas)
    assert figure.get_suptitle().startswith("right at")
    coronal = figure.axes[0]
    values = coronal.images[1].get_array()
    column = np.unravel_index(values.argmax(), values.shape)[1]
    x = np.linspace(*coronal.images[1].get_extent()[:2], values.shape[1])[column]
    assert coronal.transLimits.transform((x, 0))[0] == pytest.approx(0.7, abs=0.03)
    assert [t.get_text() for t in coronal.texts if t.get_position()[0] > 0.9] == ["R"]
    planes = plot_slices(shown, n_slices=3, atlas=atlas).axes[:3]
    assert max(ax.images[1].get_array().max() for ax in planes) == pytest.approx(9)


def test_picked_landmarks_are_in_the_unit_of_the_volume():
    picker = pick_landmarks(convert_units(volume(anatomy=RADIUS), "cm"))
    canvas, sagittal = picker.figure.canvas, picker.figure.axes[1]
    for key, place in dict(b=(-2, 3), l=(2.2, 3), m=(0, -2)).items():
        canvas.draw()
        pixel = sagittal.transData.transform(place)
        MouseEvent("button_press_event", canvas, *pixel, button=1)._process()
        KeyEvent("key_press_event", canvas, key, *pixel)._process()
    assert list(picker.landmarks) == ["bregma", "lambda_", "midsagittal"]
    expected = [[0, 0.3, -0.2], [0, 0.3, 0.22], [0, -0.2, 0]]
    assert_allclose(list(picker.landmarks.values()), expected, atol=0.005)
