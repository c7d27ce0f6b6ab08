"""Independent formulas, and MNE's own forward, to test against."""

import warnings

import mne
import numpy as np
from scipy import sparse

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
ALS_TO_RAS = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])


def dense(matrix):
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, float)


def sarvas(coilpos, coilori, pos, origin):
    """Return the field of dipoles in a sphere (Sarvas 1987), coils x 3N."""
    r, columns = coilpos - origin, []
    for r0 in pos - origin:
        a = r - r0
        na, nr = np.linalg.norm(a, axis=1), np.linalg.norm(r, axis=1)
        ar = np.sum(a * r, axis=1)
        f = na * (nr * na + nr**2 - r @ r0)
        grad_f = (na**2 / nr + ar / na + 2 * na + 2 * nr)[:, None] * r
        grad_f -= (na + 2 * nr + ar / na)[:, None] * r0
        for q in np.cross(np.eye(3), r0):
            b = (f[:, None] * q - (r @ q)[:, None] * grad_f) / f[:, None] ** 2
            columns.append(1e-7 * np.sum(b * coilori, axis=1))
    return np.array(columns).T


def mne_forward(info, pos, origin, radius=None, layers=((0.99999, 1), (0.33, 0.33))):
    """Return MNE's own forward in a sphere."""
    sphere = mne.make_sphere_model(
        origin, radius, relative_radii=layers[0], sigmas=layers[1], verbose="error"
    )
    normals = np.tile([0.0, 0, 1], (len(pos), 1))
    src = mne.setup_volume_source_space(pos=dict(rr=pos, nn=normals), verbose="error")
    kit = any(ch["coil_type"] == 6002 for ch in info["chs"])
    return mne.make_forward_solution(
        info, None, src, sphere, eeg=radius is not None, ignore_ref=kit, verbose="error"
    )


def dipoles_around(origin, radius=0.05, n=12, seed=0):
    directions = np.random.default_rng(seed).normal(size=(n, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    return origin + radius * directions / np.linalg.norm(directions, axis=1)[:, None]


def projector(info, names):
    """Return the product of all of an Info's projectors, on some channels."""
    vectors = [np.zeros(len(names))]
    for proj in info["projs"]:
        for row in proj["data"]["data"]:
            by_name = dict(zip(proj["data"]["col_names"], row))
            vectors.append([by_name.get(name, 0.0) for name in names])
    vectors = np.array(vectors).T
    return np.eye(len(names)) - vectors @ np.linalg.pinv(vectors, rcond=1e-5)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def caught(function, *args, **kwargs):
    """Return a call's result and the texts of its warnings."""
    with warnings.catch_warnings(record=True) as records:
        warnings.simplefilter("always")
        result = function(*args, **kwargs)
    return result, [str(record.message) for record in records]


def assert_same(a, b, path="value"):
    """Assert that two loaded values agree in type, shape and content."""
    if hasattr(a, "present_fields"):
        assert type(a) is type(b), path
        a, b = a.present_fields(), b.present_fields()
    if isinstance(a, dict):
        assert set(a) == set(b), path
        for key in a:
            assert_same(a[key], b[key], f"{path}.{key}")
    elif isinstance(a, list | tuple):
        assert len(a) == len(b), path
        for index, (x, y) in enumerate(zip(a, b)):
            assert_same(x, y, f"{path}[{index}]")
    elif sparse.issparse(a):
        np.testing.assert_array_equal(a.toarray(), b.toarray(), path)
    elif isinstance(a, np.ndarray | np.generic | float):
        np.testing.assert_array_equal(a, b, path, strict=True)
    else:
        assert a == b, path
