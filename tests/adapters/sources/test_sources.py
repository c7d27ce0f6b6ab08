"""Head models, source spaces, estimates and lead fields, there and back."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.adapters.evidence.hints import Hints
from mne_fieldtrip_bridge.adapters.sources.estimate import (
    from_source_estimate,
    to_source_estimate,
)
from mne_fieldtrip_bridge.adapters.sources.headmodel import from_conductor, to_conductor
from mne_fieldtrip_bridge.adapters.sources.leadfield import from_forward, to_forward
from mne_fieldtrip_bridge.adapters.sources.source_space import (
    from_source_spaces,
    to_source_spaces,
)
from mne_fieldtrip_bridge.forward import make_forward
from tests.files import DATA, public
from tests.forward.test_make_forward import ball, case, gain
from tests.physics import ALS_TO_RAS, error

CTF = Hints(coordsys="ctf")


def reference(name):
    return ftb.load(DATA / "datatypes" / f"source_{name}.mat")


def stacked(cells):
    return np.array([np.squeeze(cell) for cell in cells if np.size(cell)])


def written(source, tmp_path):
    ftb.write(tmp_path / "a.mat", source, overwrite=True)
    return ftb.load(tmp_path / "a.mat")


def with_leadfield(lf, pos, labels, unit):
    return ftb.Source(
        pos=pos, leadfield=np.hsplit(lf, len(pos)), label=labels, unit=unit
    )


def cortex():
    right, left = (
        ball(np.array([30, 0, 40]), 20, 30),
        ball(np.array([-30, 0, 40]), 20, 40),
    )
    pos, tri = np.r_[right.pos, left.pos], np.r_[right.tri, left.tri + 30]
    return ftb.Source(pos=pos, tri=tri, unit="mm", coordsys="neuromag", pow=pos[:, 0])


@pytest.mark.parametrize("name", ["dics", "lcmv", "lcmv_fixedori"])
def test_power_stays_at_its_position(name, tmp_path):
    source = reference(name)
    stc, src = to_source_estimate(source, CTF)
    pos_m, power = source.pos @ ALS_TO_RAS.T / 1000, source.avg["pow"]
    src.save(tmp_path / "a-src.fif")
    for spaces in (src, mne.read_source_spaces(tmp_path / "a-src.fif")):
        for full in (False, True):
            image = stc.as_volume(spaces, mri_resolution=full)
            to_voxel = np.linalg.inv(image.affine)
            voxels = np.rint(mne.transforms.apply_trans(to_voxel, pos_m * 1000)).astype(
                int
            )
            assert_allclose(
                image.get_fdata()[(*voxels.T, 0)], np.nan_to_num(power), 1e-6
            )
    back = written(from_source_estimate(stc, src), tmp_path)
    assert_allclose(back.pos, pos_m)
    assert_array_equal(back.pow, power)
    assert_array_equal(back.dim, source.dim)
    assert_array_equal(back.inside, source.inside)


def test_moments_and_orientations_turn_with_the_frame(tmp_path):
    free, fixed = reference("lcmv"), reference("lcmv_fixedori")
    stc, src = to_source_estimate(free, CTF, "mom")
    assert isinstance(stc, mne.VolVectorSourceEstimate)
    back = written(from_source_estimate(stc, src), tmp_path)
    assert_allclose(stacked(back.mom), ALS_TO_RAS @ stacked(free.avg["mom"]))
    assert_allclose(back.time, free.time, atol=1e-12)
    assert_array_equal(to_source_estimate(back, Hints())[0].data, stc.data)
    back = written(
        from_source_estimate(*to_source_estimate(fixed, CTF, "avg.mom")), tmp_path
    )
    assert_array_equal(stacked(back.mom), stacked(fixed.avg["mom"]))
    assert_allclose(stacked(back.ori), stacked(fixed.avg["ori"]) @ ALS_TO_RAS.T)


def test_frequencies_and_times_give_an_estimate_for_each_frequency():
    values = np.arange(24.0).reshape(2, 3, 4)
    source = ftb.Source(
        pos=np.eye(3)[:2], freq=[4, 6, 9], time=np.arange(4) / 10, unit="cm"
    )
    stcs, src = to_source_estimate(source.replace(stat=values), CTF)
    assert src.kind == "discrete"
    assert_array_equal([stc.data for stc in stcs], values.transpose(1, 0, 2))
    with pytest.warns(RuntimeWarning, match="source.freq does not rise in even steps"):
        to_source_estimate(source.replace(pow=values[..., 0]), CTF)
    with pytest.raises(ValueError, match="axis of length 2"):
        to_source_estimate(source.replace(pow=values[:, :2]), CTF)


@pytest.mark.parametrize("halves", [1, 2])
def test_mesh_values_stay_at_their_vertices(halves, tmp_path):
    source = cortex()
    if halves == 1:
        source = source.replace(
            pos=source.pos[:30], tri=source.tri[:56], pow=source.pow[:30]
        )
    stc, src = to_source_estimate(source, Hints())
    assert isinstance(stc, mne.SourceEstimate)
    assert halves == 1 or stc.lh_data.max() < 0 < stc.rh_data.min()
    src.save(tmp_path / "a-src.fif")
    back = from_source_estimate(stc, mne.read_source_spaces(tmp_path / "a-src.fif"))
    assert_allclose(back.pow, back.pos[:, 0] * 1000, 1e-6)
    corners = [
        np.sort(x.pow[x.tri.astype(int) - 1].sum(axis=1)) for x in (back, source)
    ]
    assert_allclose(*corners)
    data, headmodel, _, _ = case("planar_mag")
    make_forward(data, headmodel, source).save(tmp_path / "a-fwd.fif")
    assert mne.read_forward_solution(tmp_path / "a-fwd.fif")["nsource"] == len(
        source.pos
    )


def test_mnes_volume_becomes_a_grid():
    src = mne.setup_volume_source_space(pos=30.0, sphere=(0, 0, 0.04, 0.07))
    again = to_source_spaces(from_source_spaces(src), Hints())
    assert_array_equal(again[0]["vertno"], src[0]["vertno"])
    assert_allclose(
        again[0]["src_mri_t"]["trans"], src[0]["src_mri_t"]["trans"], atol=1e-9
    )


def test_template_grid_is_a_volume():
    source = ftb.load(public("templates/standard_sourcemodel3d10mm.mat"))
    src = to_source_spaces(source, Hints(coordsys="mni"))
    assert (src.kind, src[0]["nuse"]) == ("volume", source.inside.sum())
    assert_allclose(from_source_spaces(src).pos, source.pos / 100)


@pytest.mark.parametrize(
    "name", ["eeg_singlesphere", "eeg_concentric3", "axial_singleshell"]
)
def test_head_model_gives_the_same_field_after_the_way_back(name, tmp_path):
    data, headmodel, pos, _ = case(name)
    axes = dict(coordsys="ras") if data.elec else {}
    info = ftb.to_mne(data, idle_projs=True, **axes).info
    bem = to_conductor(headmodel, Hints(info))
    back = written(from_conductor(bem), tmp_path)
    assert back.type == headmodel.type
    expected = gain(make_forward(data, headmodel, pos))
    # A shell and MNE's BEM of it are solved by two methods.
    by_mne = gain(make_forward(data, bem, pos))
    assert error(by_mne, expected) < (0.01 if "shell" in name else 1e-9)
    again = to_conductor(back, Hints())
    assert error(gain(make_forward(data, again, pos)), by_mne) < 1e-9


def test_local_spheres_point_to_make_forward():
    with pytest.raises(ValueError, match="ftb.make_forward"):
        to_conductor(case("axial_localspheres")[1], CTF)


def test_fieldtrips_grid_reads_as_the_forward_that_is_computed(tmp_path):
    path = DATA / "leadfield" / "structure_grid.mat"
    data, headmodel, source = (
        ftb.load(path, x) for x in ("data", "headmodel", "sourcemodel")
    )
    made = make_forward(data, headmodel, source)
    info = ftb.to_mne(data).info
    for hints, sensors in ((CTF, None), (Hints(info), None), (Hints(), data)):
        fwd = to_forward(source, hints, sensors)
        assert error(gain(fwd), gain(made)) < 1e-9
        assert_allclose(fwd["source_rr"], made["source_rr"])
    back = written(from_forward(fwd), tmp_path)
    assert back.label == source.label
    assert_array_equal(back.inside, source.inside)
    assert_allclose(stacked(back.leadfield), stacked(source.leadfield) @ ALS_TO_RAS.T)


def test_lead_field_in_millimetres_is_brought_to_si(tmp_path):
    source = reference("leadfield")
    fwd = to_forward(source, Hints(coordsys="ras"))
    assert_allclose(
        stacked(from_forward(fwd).leadfield), stacked(source.leadfield) * 1e6
    )
    fwd.save(tmp_path / "a-fwd.fif")
    assert mne.read_forward_solution(tmp_path / "a-fwd.fif").ch_names == source.label


@pytest.mark.parametrize("with_sensors", [False, True])
def test_planar_rows_in_centimetres_have_one_more_factor(with_sensors):
    data, _, pos, lf = case("planar_mag")
    # The factors of ft_prepare_leadfield in cm, for T and for T/cm.
    factors = np.where([name.endswith("1") for name in data.label], 1e-4, 1e-6)
    source = with_leadfield(lf * factors[:, None], pos * 100, data.label, "cm")
    fwd = to_forward(source, Hints(coordsys="neuromag"), data if with_sensors else None)
    assert_allclose(gain(fwd), lf, 1e-9)


def test_normalised_lead_field_is_warned_about():
    source = reference("leadfield")
    unit = [x / np.linalg.norm(x) if x.size else x for x in source.leadfield]
    for changed in (
        source.replace(leadfield=unit),
        source.replace(cfg=dict(normalize="yes")),
    ):
        with pytest.warns(RuntimeWarning, match="normalised.*ftb.make_forward"):
            to_forward(changed, CTF)


def test_surface_and_fixed_orientations_survive(tmp_path):
    data, headmodel, _, _ = case("planar_mag")
    free = make_forward(data, headmodel, cortex())
    turned = mne.convert_forward_solution(free, surf_ori=True)
    assert error(gain(to_forward(from_forward(turned), Hints())), gain(free)) < 1e-9
    fixed = mne.convert_forward_solution(free, force_fixed=True)
    again = to_forward(written(from_forward(fixed), tmp_path), Hints())
    assert mne.forward.is_fixed_orient(again)
    assert error(again["sol"]["data"], fixed["sol"]["data"]) < 1e-9
    assert_allclose(again["source_nn"], fixed["source_nn"], atol=1e-6)
    info = ftb.to_mne(data).info
    cov = mne.make_ad_hoc_cov(info)
    inverse = mne.minimum_norm.make_inverse_operator(
        info, again, cov, fixed=True, depth=None
    )
    assert inverse["nsource"] == 70
