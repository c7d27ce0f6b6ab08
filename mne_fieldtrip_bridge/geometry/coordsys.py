"""Named coordinate systems: where their axes point, and how landmarks define them."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .transforms import affine, normalize

# From a pup to a large adult, with a margin. A rat has about 9 mm.
MOUSE_BREGMA_LAMBDA_MM = (2.5, 6.0)

# Head frames with the origin midway between the ears, and the nose along +x.
ALS_HEAD_FRAMES = ("ctf", "4d", "bti", "eeglab", "yokogawa", "ricoh", "kit")

_AXIS_CODES = {
    **dict.fromkeys(ALS_HEAD_FRAMES, "als"),
    **dict.fromkeys(("neuromag", "itab", "captrak", "scanras", "nifti"), "ras"),
    **dict.fromkeys(("acpc", "mni", "spm", "tal", "fsaverage", "freesurfer"), "ras"),
    **dict.fromkeys(("dicom", "scanlps"), "lps"),
    "paxinos": "rsp",
}
_DIRECTIONS = {
    "r": (1, 0, 0),
    "l": (-1, 0, 0),
    "a": (0, 1, 0),
    "p": (0, -1, 0),
    "s": (0, 0, 1),
    "i": (0, 0, -1),
}


def axis_code(coordsys: str) -> str:
    """Return where +x, +y and +z point, such as ``"als"`` for ``"ctf"``."""
    name = coordsys.strip().lower()
    code = "ras" if name.startswith("mni") else _AXIS_CODES.get(name, name)
    if sorted(code.translate(str.maketrans("lpi", "ras"))) != ["a", "r", "s"]:
        raise ValueError(
            f"coordsys {coordsys!r} is not known; use an axis code such as 'ras', or "
            f"one of {', '.join(_AXIS_CODES)}."
        )
    return code


def axes_to_ras(coordsys: str) -> np.ndarray:
    """Return the 4 x 4 transform that turns a system's axes to RAS."""
    return affine(np.array([_DIRECTIONS[a] for a in axis_code(coordsys)]).T)


def head_coordinates(
    fid1: ArrayLike, fid2: ArrayLike, fid3: ArrayLike, coordsys: str
) -> np.ndarray:
    """Compute the transform into a coordinate system that landmarks define.

    Parameters
    ----------
    fid1, fid2, fid3 : array-like, shape (3,)
        The landmarks, in any one unit. For ``"ctf"``, ``"4d"``, ``"neuromag"`` and
        ``"itab"``: nasion, left ear and right ear. For ``"acpc"``: the anterior and
        posterior commissures and a midsagittal point above them. For ``"paxinos"``:
        bregma, lambda and a midsagittal point *below* them.
    coordsys : str
        The system.

    Returns
    -------
    transform : ndarray, shape (4, 4)
        The rigid transform from the landmarks' coordinates. It keeps their unit.

    Warns
    -----
    RuntimeWarning
        If bregma and lambda are not a mouse's distance apart in m, cm or mm.

    Examples
    --------
    >>> head_coordinates([9, 0, 0], [0, 7, 0], [0, -7, 0], "neuromag")[1]
    array([1., 0., 0., 0.])
    """
    transform = landmark_transform(fid1, fid2, fid3, coordsys)
    if coordsys.strip().lower() == "paxinos":
        distance = np.linalg.norm(np.ravel(fid1).astype(float) - np.ravel(fid2))
        low, high = MOUSE_BREGMA_LAMBDA_MM
        if not any(low <= distance * mm <= high for mm in (1, 10, 1000)):
            warnings.warn(
                f"Bregma and lambda are {distance:.3g} apart, which fits no mouse "
                f"({low:g} to {high:g} mm) in m, cm or mm. Check the landmarks.",
                RuntimeWarning,
                stacklevel=2,
            )
    return transform


def landmark_transform(
    fid1: ArrayLike, fid2: ArrayLike, fid3: ArrayLike, coordsys: str
) -> np.ndarray:
    """Do as `head_coordinates`, for callers that know the unit and judge the size."""
    a, b, c = _check_landmarks(fid1, fid2, fid3)
    name = coordsys.strip().lower()
    if name in ("ctf", "4d", "bti", "eeglab", "yokogawa"):
        origin = (b + c) / 2
        x = normalize(a - origin)
        z = normalize(np.cross(x, b - c))
        y = np.cross(z, x)
    elif name in ("neuromag", "itab"):
        x = normalize(c - b)
        origin = b + x * ((a - b) @ x)
        y = normalize(a - origin)
        z = np.cross(x, y)
    elif name == "acpc":
        origin = a
        y = normalize(a - b)
        x = normalize(np.cross(y, c - a))
        z = np.cross(x, y)
    elif name == "paxinos":
        origin = a
        z = normalize(b - a)
        x = normalize(np.cross(z, c - a))
        y = np.cross(z, x)
    else:
        raise ValueError(
            f"Landmarks do not define coordsys {coordsys!r}; use 'ctf', '4d', "
            "'neuromag', 'itab', 'acpc' or 'paxinos'."
        )
    rotation = np.array([x, y, z])
    return affine(rotation, -rotation @ origin) + 0.0  # no negative zeros


def _check_landmarks(*landmarks: ArrayLike) -> np.ndarray:
    points = [np.asarray(point, float).ravel() for point in landmarks]
    for number, point in enumerate(points, 1):
        if point.size != 3 or not np.isfinite(point).all():
            raise ValueError(
                f"Landmark {number} is {point}; give three finite numbers."
            )
    a, b, c = points
    sides = np.linalg.norm([a - b, b - c, c - a], axis=1)
    if sides.min() <= 1e-6 * sides.max():
        raise ValueError("Two landmarks coincide; give three different points.")
    if np.linalg.norm(np.cross(b - a, c - a)) < 1e-4 * sides.max() ** 2:
        raise ValueError("The landmarks are collinear; give three that span a plane.")
    return np.array(points)
