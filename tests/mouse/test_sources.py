import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

import mne_fieldtrip_bridge as ftb
from benchmarks.mouse import analyse
from mne_fieldtrip_bridge.geometry.points import sphere_points
from tests.files import DATA

SHELLS, DICS = DATA / "mouse/two_shell.mat", DATA / "mouse/dics.mat"
COND = (0.33 / 80, 0.33)


def shells(n):
    pos = sphere_points(n)
    return [
        ftb.Mesh(pos=pos * r, tri=ConvexHull(pos).simplices + 1, unit="mm")
        for r in (4.9, 4.5)
    ]


def electrodes(**fields):
    pos = ftb.load(SHELLS, "elecpos_mm")
    return ftb.Elec(
        label=[f"E{k + 1}" for k in range(38)], elecpos=pos, unit="mm"
    ).replace(**fields)


def test_forward_is_the_analytic_one_in_volts_per_ampere_metre():
    pos, lf = ftb.load(SHELLS, "pos_mm"), ftb.load(SHELLS, "lf")
    fwd = ftb.mouse.make_forward(electrodes(), shells(642), COND, pos)
    assert_allclose(fwd["source_rr"], pos / 1000)
    ours, theirs = (x.reshape(38, -1, 3) for x in (fwd["sol"]["data"], lf))
    sizes = [np.linalg.norm(x, axis=(0, 2), keepdims=True) for x in (ours, theirs)]
    rdm = np.linalg.norm(ours / sizes[0] - theirs / sizes[1], axis=(0, 2))
    deep = np.linalg.norm(pos, axis=1) / 4.5 < 0.7001
    print(np.median(rdm), rdm[deep].max(), rdm.max(), np.median(sizes[0] / sizes[1]))
    assert np.median(rdm) < 0.01
    assert rdm[deep].max() < 0.05
    assert abs(np.median(sizes[0] / sizes[1]) - 1) < 0.02


def test_paxinos_turns_positions_and_dipoles_alike_and_triangles_may_face_inward():
    meshes, pos = shells(162), np.array([[1.0, 2, -1]])
    plain = ftb.mouse.make_forward(electrodes(), meshes, COND, pos)
    inward = [mesh.replace(tri=mesh.tri[:, ::-1]) for mesh in meshes]
    turned = ftb.mouse.make_forward(electrodes(coordsys="paxinos"), inward, COND, pos)
    assert_allclose(turned["source_rr"], [[0.001, 0.001, 0.002]])
    expected = plain["sol"]["data"][:, [0, 2, 1]] * [1, -1, 1]
    assert_allclose(turned["sol"]["data"], expected, atol=1e-3 * np.abs(expected).max())


def test_silent_failures_of_the_bem_are_errors():
    meshes, pos = shells(42), [[0, 0, 1.0]]
    with pytest.raises(ValueError, match="outer to inner"):
        ftb.mouse.make_forward(electrodes(), meshes[::-1], COND, pos)
    with pytest.raises(ValueError, match="cross"):
        ftb.mouse.make_forward(
            electrodes(),
            [meshes[0], meshes[1].replace(pos=meshes[1].pos + 1)],
            COND,
            pos,
        )
    with pytest.raises(ValueError, match="mm from the outer surface"):
        ftb.mouse.make_forward(electrodes(unit="cm"), meshes, COND, pos)
    with pytest.raises(ValueError, match="No source is inside"):
        ftb.mouse.make_forward(electrodes(), meshes, COND, [[0, 0, 9.0]])


def test_grid_fills_the_brain_up_to_mindist():
    grid = ftb.mouse.make_grid(shells(642)[1], 0.5, mindist=0.3)
    radius = np.linalg.norm(grid.pos, axis=1)
    assert grid.inside[radius < 4.1].all()
    assert not grid.inside[radius > 4.25].any()


def test_contrast_is_fieldtrips():
    post, pre, leadfield, after, before, dippos = (
        ftb.load(DICS, n)
        for n in ("freqPost", "freqPre", "leadfield", "powPost", "powPre", "dippos")
    )
    for rank in (37, None):
        found = ftb.mouse.dics_contrast(post, pre, leadfield, rank=rank)
        print(np.nanmax(np.abs(found.pow - 10 * np.log10(after / before))))
        assert_allclose(found.pow, 10 * np.log10(after / before), rtol=0, atol=0.01)
    with pytest.warns(RuntimeWarning, match="normalised"):
        fwd = ftb.to_mne(leadfield, coordsys="ras", ch_types="eeg")
    common = ftb.mouse.dics_contrast(post, pre, fwd, common=True)
    assert_allclose(common.pos[np.nanargmax(common.pow)], dippos, atol=1e-6)


def test_each_conditions_power_is_fieldtrips_and_can_be_saved(tmp_path):
    given = [ftb.load(DICS, n) for n in ("freqPost", "freqPre", "leadfield")]
    found = ftb.mouse.dics_contrast(*given)
    ftb.write(tmp_path / "dics.mat", found)
    saved = ftb.load(tmp_path / "dics.mat")
    for ours, theirs in dict(pow_active="powPost", pow_baseline="powPre").items():
        assert_allclose(saved[ours], ftb.load(DICS, theirs), rtol=1e-6)
    assert_allclose(ftb.to_mne(found)[0].data.ravel(), found.pow[found.inside])


def test_dics_refuses_a_frequency_that_the_data_lack():
    given = [ftb.load(DICS, n) for n in ("freqPost", "freqPre", "leadfield")]
    assert_allclose(ftb.mouse.dics_contrast(*given, frequency=10.2).freq, given[0].freq)
    for frequency in (40, 12):
        with pytest.raises(ValueError, match=f"no frequency of {frequency} Hz"):
            ftb.mouse.dics_contrast(*given, frequency=frequency)


@pytest.mark.parametrize(
    "source, region",
    [((2.1, -1.7, 0.6), "neocortex"), ((-2.0, -2.7, 2.6), "hippocampus")],
)
def test_simulated_source_is_found_and_named(source, region, tmp_path):
    study = ftb.datasets.simulate_mouse_study(tmp_path, source=source)
    peak, found = analyse(study, resolution=0.14, n_vertices=1000)
    print(np.linalg.norm(peak - source))
    assert np.linalg.norm(peak - source) < 0.5
    assert found == study.region == region
