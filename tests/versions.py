"""What the installed packages can do, for the tests whose outcome depends on it."""

import warnings
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec

import mne
import pandas as pd
import pytest

MNE_1_10 = mne.utils.check_version("mne", "1.10")


@contextmanager
def tapered_tfr(is_tapered=True):
    """Expect our refusal, where MNE's TFRs have no tapers."""
    if MNE_1_10 or not is_tapered:
        yield
    else:
        with pytest.raises(ValueError, match="several tapers. Upgrade to MNE 1.10"):
            yield


def import_matio():
    """Return mat-io, or None, and undo the option of pandas that its import sets."""
    if not find_spec("matio"):
        return None
    with (
        warnings.catch_warnings(action="ignore"),
        pd.option_context("future.infer_string", False),
    ):
        return import_module("matio")
