"""A comparison that also minds types, shapes, orientation and order."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

from mne_fieldtrip_bridge.matfile import Cell, Struct, StructArray, equal


def assert_identical(first, second):
    assert equal(first, second)
    pending = [(first, second)]
    while pending:
        a, b = pending.pop()
        assert type(a) is type(b)
        for name in ("shape", "dtype"):
            assert getattr(a, name, None) == getattr(b, name, None)
        if isinstance(a, Struct):
            assert (list(a), a.columns) == (list(b), b.columns)
            pending.extend(zip(a.values(), b.values()))
        elif isinstance(a, Cell):
            assert a.columns == b.columns
            assert not isinstance(a, StructArray) or a.fields == b.fields
            pending.extend(zip(a.layout()[1], b.layout()[1]))
        elif isinstance(a, np.ndarray):
            assert a.flags.writeable


def scipy_file(name):
    """Return one of the MATLAB-saved files that SciPy installs, or skip."""
    path = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data" / name
    if not path.exists():
        pytest.skip("SciPy was installed without its test files")
    return path
