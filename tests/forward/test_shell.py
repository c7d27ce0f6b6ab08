"""The single shell against Sarvas's formula, OpenMEEG and MNE's BEM."""

import tracemalloc

import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.forward.surface import encloses
from mne_fieldtrip_bridge.geometry.points import sphere_points
from tests.files import DATA, public
from tests.forward.test_make_forward import ball, case
from tests.physics import sarvas

RADIUS = 0.07


def shell(mesh):
    return ftb.HeadModel(type="singleshell", bnd=[mesh], unit="m")


def magnetometers(radius, n=60):
    """Return coils all around, each of which faces another way."""
    ori = np.random.default_rng(0).permutation(sphere_points(n))
    label, pos = [f"M{k}" for k in range(n)], radius * sphere_points(n)
    return ftb.Grad(
        label=label,
        coilpos=pos,
        coilori=ori,
        tra=np.eye(n),
        chantype=["megmag"] * n,
        unit="m",
        coordsys="neuromag",
    )


def gain(*args, **kwargs):
    return ftb.make_forward(*args, **kwargs)["sol"]["data"]


def errors(found, expected):
    """Return the relative error of each source."""
    difference, size = (
        np.linalg.norm(x.reshape(len(x), -1, 3), axis=(0, 2))
        for x in (found - expected, expected)
    )
    return difference / size


def dented(n):
    """Return a head with a slanting cleft, which hides a part from the centre."""
    mesh = ball(0, RADIUS, n)
    x, y, z = mesh.pos.T
    z = z - 0.5 * np.exp(-((x / 0.018) ** 2)) * z.clip(0)
    return mesh.replace(pos=np.c_[x + 0.8 * (z - 0.01).clip(0), y, z])


def test_template_brain_gives_openmeegs_field_up_to_its_surface():
    fname = public("derived/singleshell_openmeeg.mat")
    grad, pos, depth, lf = (ftb.load(fname, x) for x in ("grad", "pos", "depth", "lf"))
    brain = ftb.load(public("templates/standard_singleshell.mat"))
    found, depth = errors(gain(grad, brain, pos), lf), depth.ravel()
    assert np.median(found[depth < 0.0025]) < 0.05
    assert found.max() < 0.5
    assert np.median(found[depth > 0.005]) < 0.003


@pytest.mark.parametrize(
    ("radius", "n_vertices", "coils_at", "bound"),
    [
        pytest.param(RADIUS, 642, 1.5, 0.03, id="helmet"),
        pytest.param(RADIUS, 2562, 1.05, 0.01, id="coils on the skin"),
        pytest.param(0.004, 12_000, 1.5, 0.01, id="mouse, fine mesh"),
    ],
)
def test_meshed_sphere_gives_sarvas_field_up_to_its_surface(
    radius, n_vertices, coils_at, bound
):
    grad = magnetometers(coils_at * radius)
    pos = radius * sphere_points(30) * np.tile([0.993, 0.9, 0.3], 10)[:, None]
    found = gain(grad, shell(ball(0, radius, n_vertices)), pos)
    assert errors(found, sarvas(grad.coilpos, grad.coilori, pos, 0)).max() < bound


def test_info_integrates_over_its_coils_as_mne_does():
    info, centre = ftb.to_mne(case("planar_mag")[0]).info, np.array([0, 0, 0.04])
    pos, head = centre + 0.058 * sphere_points(10), shell(ball(centre, 0.06, 2562))
    src = mne.setup_volume_source_space(pos=dict(rr=pos, nn=np.ones_like(pos)))
    sphere = mne.make_sphere_model(centre, None)
    expected = mne.make_forward_solution(info, None, src, sphere)["sol"]["data"]
    assert errors(gain(info, head, pos), expected).max() < 0.01


def test_head_with_a_cleft_gives_openmeegs_field():
    fname = DATA / "shell/cleft.mat"
    grad, head, pos, lf = (
        ftb.load(fname, x) for x in ("grad", "headmodel", "pos", "lf")
    )
    found = errors(gain(grad, head, pos), lf)
    assert np.median(found) < 0.005
    assert found.max() < 0.1


def test_coarse_shell_gives_one_field_in_any_frame_and_order_of_triangles():
    grad, mesh, pos = magnetometers(0.11), dented(40), 0.02 * sphere_points(5)
    turn = Rotation.from_rotvec([0.3, 0.2, 1]).as_matrix()
    turned = grad.replace(coilpos=grad.coilpos @ turn, coilori=grad.coilori @ turn)
    other = mesh.replace(pos=mesh.pos @ turn, tri=mesh.tri[::-1, ::-1])
    found = gain(turned, shell(other), pos @ turn).reshape(-1, 5, 3) @ turn.T
    assert errors(found.reshape(-1, 15), gain(grad, shell(mesh), pos)).max() < 1e-3


def test_shell_holds_what_mne_finds_in_it_and_its_own_vertices():
    surf = ftb.to_mne(shell(dented(200)), coordsys="neuromag")["surfs"][0]
    corners = surf["rr"][surf["tris"]]
    grid = np.mgrid[-8:9, -8:9:4, -8:9].reshape(3, -1).T / 100
    inside = ~mne.surface._points_outside_surface(grid, surf)
    assert (encloses(corners, grid) == inside).all()
    assert encloses(corners, surf["rr"]).all()


def test_mnes_bem_tells_of_sources_too_near_its_surface():
    bem = ftb.to_mne(shell(ball(0, RADIUS)), coordsys="neuromag")
    with pytest.warns(RuntimeWarning, match="1 of 2 sources.*inner surface"):
        gain(magnetometers(0.11), bem, [[0, 0, 0.068], [0, 0, 0.055]])


def test_slit_that_the_shell_cannot_follow_is_told():
    # A ball that is bent into a ring, until its two ends all but touch.
    mesh = ball(0, RADIUS, 1500)
    x, y, z = mesh.pos.T
    bent = np.pi * 0.998 * np.clip(x / 0.04, -1, 1)
    out = 0.04 + 0.5 * z * np.where(np.abs(x) > 0.04, 0.8, 1)
    bent *= 0.97 + 0.03 * np.abs(x) / RADIUS
    ring = mesh.replace(pos=np.c_[out * np.sin(bent), y, out * np.cos(bent)])
    with pytest.warns(RuntimeWarning, match="folds that are too narrow"):
        gain(magnetometers(0.15), shell(ring), [[0, 0, 0.04]])


def test_large_grid_takes_little_more_memory_than_its_lead_field():
    pos = np.random.default_rng(0).uniform(-0.035, 0.035, (20_000, 3))
    tracemalloc.start()
    try:
        gain(magnetometers(0.11, 10), shell(ball(0, RADIUS)), pos)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # One array of all sources by all poles would take 290 MB.
    assert peak < 150e6
