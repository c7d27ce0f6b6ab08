"""Homogeneous 4 x 4 transforms."""

import numpy as np


def affine(linear: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
    """Return the transform ``x -> linear @ x + shift``."""
    transform = np.eye(4)
    transform[:3, :3] = linear
    transform[:3, 3] = shift
    return transform


def scaling(factor: float) -> np.ndarray:
    """Return the transform that scales all axes alike."""
    return affine(np.eye(3) * factor)


def move_points(transform: np.ndarray, pos: np.ndarray) -> np.ndarray:
    """Transform points, shape (..., 3)."""
    return np.asarray(pos, float) @ transform[:3, :3].T + transform[:3, 3]


def turn_directions(transform: np.ndarray, ori: np.ndarray) -> np.ndarray:
    """Turn directions, shape (..., 3), by a rigid or evenly scaled transform."""
    return np.asarray(ori, float) @ transform[:3, :3].T / scale_of(transform)


def scale_of(transform: np.ndarray) -> float:
    """Return the factor by which a transform changes lengths, on average."""
    return float(np.cbrt(abs(np.linalg.det(transform[:3, :3]))))


def normalize(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors, shape (..., 3), to unit length. Zero stays zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1.0)


def fit_rigid(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the rotation and shift that bring points closest to others (Kabsch)."""
    from_centre, to_centre = source.mean(axis=0), target.mean(axis=0)
    u, _, vt = np.linalg.svd((target - to_centre).T @ (source - from_centre))
    rotation = u @ np.diag([1.0, 1.0, np.linalg.det(u @ vt)]) @ vt
    return affine(rotation, to_centre - rotation @ from_centre)
