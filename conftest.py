"""Run the docstrings' examples without MNE's log, and close their figures."""

import sys
from collections.abc import Iterator

import pytest


@pytest.fixture(autouse=True)
def _quiet_example(request: pytest.FixtureRequest) -> Iterator[None]:
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    import mne  # not before tests/conftest.py has limited NumPy's threads

    with mne.use_log_level("WARNING"):
        yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
