"""Evenly spread points."""

import numpy as np


def sphere_points(n: int) -> np.ndarray:
    """Return ``n`` points on the unit sphere (a Fibonacci lattice)."""
    height = 1 - (2 * np.arange(n) + 1) / n
    angle, radius = np.pi * (1 + 5**0.5) * np.arange(n), np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def spread_subset(pos: np.ndarray, n: int) -> np.ndarray:
    """Return the indices of up to ``n`` points, each the farthest from those before."""
    if n >= len(pos):
        return np.arange(len(pos))
    chosen, distance = [0], np.full(len(pos), np.inf)
    while len(chosen) < n:
        distance = np.minimum(distance, ((pos - pos[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(distance.argmax()))
    return np.sort(chosen)


def fit_sphere(pos: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the centre and radius of the sphere that fits the points best."""
    design = np.column_stack([2 * pos, np.ones(len(pos))])
    solution = np.linalg.lstsq(design, (pos**2).sum(axis=1), rcond=None)[0]
    return solution[:3], float(np.sqrt(solution[3] + solution[:3] @ solution[:3]))
