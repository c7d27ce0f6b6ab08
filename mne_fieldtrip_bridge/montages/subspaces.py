"""What a matrix of weights keeps and removes."""

import numpy as np

# Above the rounding of stored coil positions. A projection's singular values are 0, or 1
# and more.
TOLERANCE = 1e-3


def column_space(matrix: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the range of a matrix of weights near 1."""
    if not matrix.size or np.abs(matrix).max() < 1e-9:
        return np.empty((len(matrix), 0))
    u, s, _ = np.linalg.svd(matrix, full_matrices=False)
    return u[:, s > max(TOLERANCE, 1e-6 * s[0])]


def dimensions_lost(matrix: np.ndarray) -> int:
    """Return how many dimensions of its input a matrix removes."""
    used = matrix[:, np.abs(matrix).max(axis=0, initial=0) > 0]
    return used.shape[1] - column_space(used).shape[1]


def is_negligible(matrix: np.ndarray) -> bool:
    """Tell whether weights are zero but for rounding."""
    return bool(np.abs(matrix).max(initial=0) < 1e-5)
