"""Landmarks define frames, and every structure follows a transform."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.geometry.coordsys import head_coordinates
from mne_fieldtrip_bridge.geometry.transforms import affine
from mne_fieldtrip_bridge.structures.transform import (
    convert_axes,
    convert_units,
    transform_geometry,
)
from tests.files import cases

TURN = Rotation.from_rotvec([0.3, -0.5, 0.9]).as_matrix()
SHIFT = np.array([1.0, 2, 3])
RIGID = affine(TURN, SHIFT)
POS = np.array([[1.0, 0, 0], [0, 2, 0], [0, 0, 3], [-1, -1, -1]])
MOVED = POS @ TURN.T + SHIFT
TRI = np.array([[1, 2, 3], [1, 4, 2], [2, 4, 3], [3, 4, 1]])
LABELS, WHERE = list("abcd"), dict(unit="mm", coordsys="ras")
ELEC = ftb.Elec(label=LABELS, elecpos=POS, **WHERE)
GRAD = ftb.Grad(
    label=LABELS,
    coilpos=POS,
    coilori=np.eye(3)[[0, 1, 2, 0]],
    tra=np.eye(4),
    chanunit=["T", "T", "T/mm", "T/mm"],
    **WHERE,
)
MESH = ftb.Mesh(pos=POS, tri=TRI, **WHERE)
RAW = dict(label=LABELS, trial=[np.ones((4, 2))], time=[np.arange(2.0)])
HOLDERS = {
    "elec": (ELEC, lambda x: x.elecpos),
    "grad": (GRAD, lambda x: x.coilpos),
    "opto": (ftb.Opto(label=LABELS, optopos=POS, **WHERE), lambda x: x.optopos),
    "mesh": (MESH, lambda x: x.pos),
    "list": ([MESH], lambda x: x[0].pos),
    "fid": (MESH.replace(fid=dict(pos=POS, label=LABELS)), lambda x: x.fid["pos"]),
    "bem": (ftb.HeadModel(type="bemcp", bnd=[MESH]), lambda x: x.bnd[0].pos),
    "spheres": (ftb.HeadModel(o=POS, r=np.ones(4), **WHERE), lambda x: x.o),
    "source": (ftb.Source(pos=POS, **WHERE), lambda x: x.pos),
    "volume": (
        ftb.Volume(anatomy=np.ones((2, 3, 4)), transform=np.eye(4), **WHERE),
        lambda x: POS @ x.transform[:3, :3].T + x.transform[:3, 3],
    ),
    "data": (ftb.RawData(elec=ELEC, **RAW), lambda x: x.elec.elecpos),
    "hdr": (ftb.RawData(hdr=dict(elec=ELEC), **RAW), lambda x: x.hdr["elec"].elecpos),
}


@pytest.mark.parametrize("path", cases("coords/*.mat"))
def test_landmarks_give_fieldtrips_transform(path):
    case = loadmat(path, simplify_cells=True)
    found = head_coordinates(*(case[k] for k in ("fid1", "fid2", "fid3", "coordsys")))
    assert_allclose(found, case["expected"], rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "third, words",
    [([0, 0, 0], "coincide"), ([0, 0, 9], "collinear"), ([0, np.nan, 1], "finite")],
)
def test_landmarks_that_span_no_plane_are_refused(third, words):
    with pytest.raises(ValueError, match=words):
        head_coordinates([0, 0, 0], [0, 0, 4], third, "paxinos")


def test_a_rat_is_reported_and_a_mouse_in_any_unit_is_not():
    for length in (4.2, 0.42, 0.0042):
        head_coordinates([0, 0, 0], [0, 0, length], [0, -length, 0], "paxinos")
    with pytest.warns(RuntimeWarning, match="fits no mouse"):
        head_coordinates([0, 0, 0], [0, 0, 9], [0, -1, 0], "paxinos")


@pytest.mark.parametrize("name", HOLDERS)
def test_positions_follow_and_the_input_stays(name):
    structure, pos = HOLDERS[name]
    before = pos(structure).copy()
    assert_allclose(pos(transform_geometry(structure, RIGID)), MOVED)
    assert_allclose(pos(convert_units(structure, "cm")), POS / 10)
    assert_allclose(pos(convert_axes(structure, "rsp")), POS[:, [0, 2, 1]] * [1, 1, -1])
    ria = convert_axes(structure, "ria")
    assert_allclose(pos(ria), POS[:, [0, 2, 1]] * [1, -1, 1])
    assert_allclose(pos(convert_axes(ria, "ctf")), POS[:, [1, 0, 2]] * [1, -1, 1])
    assert_allclose(pos(structure), before)


def test_coils_turn_and_gradients_follow_the_unit():
    assert_allclose(transform_geometry(GRAD, RIGID).coilori, GRAD.coilori @ TURN.T)
    grad = convert_units(GRAD, "m")
    assert_allclose(np.diag(grad.tra), [1, 1, 1000, 1000])
    assert (grad.unit, grad.chanunit[2]) == ("m", "T/m")


def test_a_sphere_without_a_centre_is_at_the_origin():
    sphere = ftb.HeadModel(r=np.array([5.0]), **WHERE)
    assert_allclose(transform_geometry(sphere, RIGID).o, SHIFT)
    assert_allclose(convert_units(sphere, "cm").r, 0.5)


def test_a_mirrored_surface_still_faces_outward():
    mesh = convert_axes(MESH.replace(nrm=POS), "las")
    volumes = [np.linalg.det(x.pos[x.tri.astype(int) - 1]).sum() for x in (MESH, mesh)]
    assert_allclose(volumes[1], volumes[0])
    assert_allclose(mesh["nrm"], POS * [-1, 1, 1])


def test_a_turned_dipole_gives_the_same_potentials():
    gain, mom = np.arange(12.0).reshape(4, 3), np.array([[1.0, 2], [0, 1], [3, -1]])
    source = ftb.Source(pos=POS[:1], leadfield=[gain], label=LABELS, **WHERE).replace(
        avg=dict(mom=[mom], cov=[mom @ mom.T], ori=[mom[:, :1].T]), xgrid=np.ones(1)
    )
    new = transform_geometry(source, RIGID)
    (turned,) = new.avg["mom"]
    assert_allclose(turned, TURN @ mom)
    assert_allclose(new.leadfield[0] @ turned, gain @ mom, atol=1e-12)
    assert_allclose(new.avg["cov"][0], turned @ turned.T)
    assert_allclose(new.avg["ori"][0], turned[:, :1].T)
    assert "xgrid" not in new


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: transform_geometry(MESH, RIGID.T), "transposed"),
        (lambda: transform_geometry(MESH, np.zeros((4, 4))), "invertible"),
        (lambda: transform_geometry(GRAD, np.diag([2, 2, 2, 1])), "not scaled"),
        (lambda: convert_axes(GRAD, "las"), "mirror"),
        (lambda: convert_axes(MESH, "rrs"), "not known"),
        (lambda: convert_units(MESH.replace(unit=None), "m"), "unit is missing"),
        (lambda: convert_units(ftb.HeadModel(bnd=[MESH], unit="cm"), "m"), "disagree"),
        (
            lambda: transform_geometry(
                ftb.Source(pos=POS, ori=POS), np.diag([2, 1, 1, 1])
            ),
            "orientations",
        ),
    ],
)
def test_what_would_give_wrong_geometry_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
