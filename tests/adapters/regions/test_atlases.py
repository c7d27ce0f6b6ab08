"""Atlases and segmentations become what MNE and nilearn take as regions."""

import mne
import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA

FOLDER = DATA / "regions"


def volume(**maps):
    dim = np.array(next(iter(maps.values())).shape)
    return ftb.Volume(dim=dim, transform=np.eye(4), unit="mm", coordsys="mni").replace(
        **maps
    )


def row(*values):
    return np.reshape(values, (-1, 1, 1))


def on_grid(atlas, step=1):
    """Return the atlas at every step-th voxel, as a source in cm."""
    tissue = atlas.tissue[::step, ::step, ::step]
    voxels = np.indices(tissue.shape).reshape(3, -1, order="F").T * step + 1
    return ftb.Source(
        pos=mne.transforms.apply_trans(atlas.transform, voxels) / 10,
        dim=np.array(tissue.shape),
        unit="cm",
        coordsys="mni",
    ).replace(tissue=tissue.ravel(order="F"), tissuelabel=atlas.tissuelabel)


def test_labels_of_a_mesh_give_the_mean_of_each_parcel():
    mesh = ftb.load(FOLDER / "mesh_parcellation.mat")
    # The hemispheres are interleaved, and some vertices are no sources.
    rng = np.random.default_rng(0)
    order, power, inside = rng.permutation(72), rng.random(72), rng.random(72) < 0.8
    moved = {x: mesh[x][order] for x in ("pos", "parcellation", "brainstructure")}
    mesh = mesh.replace(tri=np.argsort(order)[mesh.tri.astype(int) - 1] + 1, **moved)
    labels = ftb.to_mne(mesh, kind="labels")
    power[~inside] = np.nan
    stc, src = ftb.to_mne(mesh.present_fields() | dict(pow=power, inside=inside))
    names = ["L_front-lh", "L_back-lh", "R_front-rh", "R_back-rh"]
    assert [label.name for label in labels] == names
    courses = mne.extract_label_time_course(stc, labels, src, mode="mean")
    for number, (label, course) in enumerate(zip(labels, courses), 1):
        own = mesh.parcellation == number
        assert_allclose(course, power[own & inside].mean())
        assert_allclose(label.pos * 1000, mesh.pos[own])


def test_a_region_in_both_hemispheres_gives_two_labels():
    mesh = ftb.load(FOLDER / "mesh_parcellation.mat")
    mesh = mesh.replace(parcellation=np.ones(72), parcellationlabel="all")
    assert [x.name for x in ftb.to_mne(mesh, kind="labels")] == ["all-lh", "all-rh"]


@pytest.mark.parametrize("style", ["indexed", "probabilistic", "grid"])
def test_every_style_of_an_atlas_gives_the_same_image(style):
    atlas = ftb.load(FOLDER / "volume_atlas.mat")
    masks = ftb.load(FOLDER / "probabilistic_atlas.mat")
    given = dict(indexed=atlas, probabilistic=masks, grid=on_grid(atlas))[style]
    image, names = ftb.to_mne(given, kind="labels")
    assert [x.lower() for x in names] == [x.lower() for x in atlas.tissuelabel]
    assert list(names.values()) == [1, 2, 3]
    assert_array_equal(image.dataobj, atlas.tissue)
    assert_allclose(image.affine[:, 3], atlas.transform @ np.ones(4))
    assert_allclose(image.affine[:, :3], atlas.transform[:, :3], atol=1e-9)
    assert image.header["sform_code"] == 4


@pytest.mark.parametrize(("step", "at_voxels"), [(1, True), (1, False), (2, False)])
def test_mne_gives_the_mean_of_each_region_of_a_grid(step, at_voxels, tmp_path):
    atlas = ftb.load(FOLDER / "volume_atlas.mat")
    grid = on_grid(atlas, step)
    power = np.random.default_rng(0).random(len(grid.pos))
    stc, src = ftb.to_mne(grid.replace(pow=power))
    image, names = ftb.to_mne(atlas, kind="labels")
    nibabel.save(image, tmp_path / "atlas.mgz")
    fitted = ftb.source_space_on_atlas(src, image)
    courses = mne.extract_label_time_course(
        stc, (tmp_path / "atlas.mgz", names), fitted, mri_resolution=at_voxels
    )
    assert_allclose(courses[:, 0], [power[grid.tissue == k].mean() for k in (1, 2, 3)])
    assert_allclose(stc.as_volume(fitted).affine, stc.as_volume(src).affine, atol=1e-4)


def test_an_atlas_on_a_grid_is_the_image_of_its_volume():
    atlas = ftb.load(FOLDER / "volume_atlas.mat")
    image = ftb.to_mne(on_grid(atlas, 1), kind="image")
    assert_allclose(image.get_fdata(), atlas.tissue)


def test_a_grid_on_the_head_does_not_take_a_template_atlas():
    atlas = ftb.load(FOLDER / "volume_atlas.mat")
    src = ftb.to_mne(on_grid(atlas, 2), coordsys="neuromag")
    with pytest.raises(ValueError, match="head frame.*mni"):
        ftb.source_space_on_atlas(src, ftb.to_mne(atlas, kind="labels")[0])


def test_nilearn_gives_the_mean_of_each_region():
    maskers = pytest.importorskip("nilearn.maskers")
    image, names = ftb.read(FOLDER / "volume_atlas.mat", kind="labels")
    values = np.random.default_rng(0).random((*image.shape, 2))
    masker = maskers.NiftiLabelsMasker(
        image, labels=["Background", *names], standardize=None, reports=False
    )
    means = masker.fit_transform(nibabel.Nifti1Image(values, image.affine))
    want = [values[image.get_fdata() == k].mean(0) for k in names.values()]
    assert_allclose(means.T, want)


def test_filled_masks_make_one_image_of_shells():
    depth = row(0, 1, 2, 3, 2, 1)
    masks = volume(scalp=depth > 0, brain=depth > 2, skull=depth > 1)
    image, names = ftb.to_mne(masks, kind="labels")
    numbers = np.array([0, names["scalp"], names["skull"], names["brain"]])
    assert_array_equal(image.dataobj, numbers[depth])
    assert_array_equal(ftb.to_mne(masks).dataobj, numbers[depth])
    assert_array_equal(ftb.to_mne(masks, parameter="skull").dataobj, depth > 1)


def test_a_voxel_goes_to_its_most_probable_tissue_or_to_none():
    tissues = volume(
        gray=row(0.7, 0.3, 0.01, np.nan),
        white=row(0.2, 0.4, 0.02, 1),
        anatomy=row(1.0, 1, 1, 1),
    )
    image, names = ftb.to_mne(tissues, kind="labels")
    assert names == dict(gray=1, white=2)
    assert_array_equal(image.dataobj, row(1, 2, 0, 2))


def test_a_brain_mask_does_not_hide_the_tissues_in_it():
    tissues = volume(
        brain=row(1, 1, 1, 0), gray=row(0.9, 0.1, 0, 0), csf=row(0, 0.8, 0, 0)
    )
    assert_array_equal(ftb.to_mne(tissues).dataobj, row(2, 3, 1, 0))


def test_results_between_0_and_1_are_no_tissues():
    with pytest.raises(ValueError, match="parameter="):
        ftb.to_mne(volume(plv=row(0.1, 0.9), wpli=row(0.5, 0.2)))


def test_an_atlas_with_an_inside_mask_converts_its_one_map():
    atlas = volume(tissue=row(0.0, 1, 2), inside=row(True, True, True))
    assert_array_equal(ftb.to_mne(atlas).dataobj, atlas.tissue)


def test_every_region_gets_a_name_of_its_own():
    atlas = volume(tissue=row(np.nan, 1, 3, 4), tissuelabel=["a", "unused", "a"])
    with pytest.warns(ftb.ConversionWarning, match="no name for 4"):
        image, names = ftb.to_mne(atlas, kind="labels")
    assert names == dict(a=1, a_3=3, tissue_4=4)
    assert_array_equal(image.dataobj, row(0, 1, 3, 4))


def test_one_of_several_parcellations_must_be_chosen():
    atlas = volume(a=row(1, 2), alabel=["x", "y"], b=row(0, 1), blabel=["z"])
    with pytest.raises(ValueError, match="a, b.*parameter="):
        ftb.to_mne(atlas, kind="labels")
    assert ftb.to_mne(atlas, kind="labels", parameter="b")[1] == dict(z=1)


def test_an_atlas_that_was_interpolated_linearly_is_refused():
    with pytest.raises(ValueError, match="nearest"):
        ftb.to_mne(volume(tissue=row(1, 1.5), tissuelabel=["a", "b"]), kind="labels")


@pytest.mark.parametrize("name", ["mesh_parcellation", "volume_atlas"])
def test_names_of_regions_are_not_dropped_without_a_word(name):
    entries = ftb.check(FOLDER / f"{name}.mat").entries
    assert any(e.status == "lost" and "kind='labels'" in e.text for e in entries)
