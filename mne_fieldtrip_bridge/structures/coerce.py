"""Turn a field, as files and users give it, into its one Python form.

An error's text continues a sentence that starts with the field's name.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..matfile import Cell, CharMatrix, LazyArray
from .base import Array, is_empty


def text(value: Any) -> str:
    """Return a string; a cell that holds just one is opened."""
    if isinstance(value, list) and len(value) == 1:
        return text(value[0])
    if isinstance(value, str):
        return str(value)
    if is_empty(value):
        return ""
    if isinstance(value, int | float | np.integer | np.floating):
        return f"{value:g}"
    raise TypeError(
        f"holds a value of type {type(value).__name__} where text is expected."
    )


def labels(value: Any) -> list[str]:
    """Return a list of strings. A cell keeps its orientation for writing."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, CharMatrix):
        return [row.rstrip() for row in value]
    if isinstance(value, Cell) and all(type(item) is str for item in value):
        return value
    if not isinstance(value, list):
        value = list(value) if isinstance(value, tuple) else np.ravel(value).tolist()
    return [text(item) for item in value]


def label_pairs(value: Any) -> list[tuple[str, str]]:
    """Return a list of pairs from an N x 2 cell or a single pair."""
    rows = list(value)
    if rows and isinstance(rows[0], str):
        rows = [rows]
    if any(isinstance(row, str) or len(row) != 2 for row in rows):
        raise ValueError("must have two labels in each row.")
    return [(text(a), text(b)) for a, b in rows]


def numbers(value: Any) -> Array:
    """Return a numeric array. One that is still on disk stays there."""
    if type(value) in (np.ndarray, LazyArray) and value.dtype.kind in "biufc":
        return value
    if sparse.issparse(value):
        return value.toarray()
    if getattr(value, "ndim", 0) >= 2 and hasattr(value, "dtype"):
        array = np.asarray(value) if isinstance(value, np.ndarray) else value
    else:
        try:
            array = np.asarray(value)
        except ValueError:
            raise TypeError("must be a numeric array, not a cell.") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"must be a numeric array, not this {type(value).__name__}.")
    return array


def scalar(value: Any) -> float:
    """Return one number."""
    array = np.unique(numbers(value))
    if array.size != 1:
        raise ValueError(f"must be one number, but has {array.size}.")
    return float(array.item())


def vector(value: Any) -> Array:
    """Return a 1-D array."""
    array = numbers(value)
    if array.ndim > 1 and sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"must be a vector, but has the shape {array.shape}.")
    return array.reshape(-1) if isinstance(array, np.ndarray) else array


def matrix(value: Any) -> Array:
    """Return a 2-D array, dense or sparse. A vector becomes one row."""
    if sparse.issparse(value):
        return value
    array = numbers(value)
    return np.atleast_2d(array) if isinstance(array, np.ndarray) else array


def points(value: Any) -> Array:
    """Return an array of shape (n, 3)."""
    array = matrix(value)
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"must have three columns, but has the shape {array.shape}.")
    return array


def cell(value: Any) -> list:
    """Return a list; anything else becomes its only item."""
    if isinstance(value, list):
        return value
    return list(value) if isinstance(value, tuple) else [value]


def dense(value: Any) -> np.ndarray:
    """Return a matrix as a new dense array of doubles."""
    return np.array(value.toarray() if sparse.issparse(value) else value, float)


def from_scipy(value: Any) -> Any:
    """Give what ``loadmat(simplify_cells=True)`` returns the forms of our own reader.

    SciPy leaves cells as arrays of objects, and whole doubles as small integers.
    """
    seen: dict[int, Any] = {}

    def convert(item: Any, depth: int) -> Any:
        if not depth:
            return item
        if type(item) is np.ndarray:
            if item.dtype == object:
                item = item.tolist()
                return (
                    [convert(x, depth - 1) for x in item]
                    if type(item) is list
                    else item
                )
            if item.dtype.kind == "U" and item.ndim == 1:
                return [row.rstrip() for row in item.tolist()] or ""
            is_narrow = item.dtype.kind in "iu" and item.itemsize < 8
            return item.astype(float) if is_narrow and item.ndim < 3 else item
        if type(item) is int:
            return float(item) if abs(item) < 2**53 else item
        is_record = type(item).__name__ == "mat_struct"
        if not (is_record or type(item) in (dict, list)):
            return item
        if type(item) is list:
            return [convert(x, depth - 1) for x in item]
        if id(item) not in seen:
            fields = vars(item) if is_record else item
            seen[id(item)] = made = {}
            made.update(
                {
                    k: convert(v, depth - 1)
                    for k, v in fields.items()
                    if k != "_fieldnames"
                }
            )
        return seen[id(item)]

    return convert(value, 250)
