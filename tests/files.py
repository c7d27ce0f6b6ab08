"""Where the test data are."""

import os
from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
PUBLIC = Path(
    os.environ.get("FTB_PUBLIC_DATA", Path(__file__).parents[2] / "shared" / "public")
)
_ABSENT = "other people's files are absent; set FTB_PUBLIC_DATA to their folder"


def public(name):
    """Return the path of someone else's file, or skip the test."""
    if not (PUBLIC / name).exists():
        pytest.skip(_ABSENT)
    return PUBLIC / name


def public_cases(*patterns):
    """List other people's files as parameters, or one skipped parameter."""
    found = [p for pattern in patterns for p in sorted(PUBLIC.glob(pattern))]
    skipped = pytest.param(None, marks=pytest.mark.skip(reason=_ABSENT))
    return [pytest.param(p, id=p.name) for p in found] or [skipped]


def cases(pattern):
    """List FieldTrip's reference outputs as parameters."""
    found = sorted(DATA.glob(pattern))
    assert found, pattern
    return [pytest.param(p, id=p.stem) for p in found]
