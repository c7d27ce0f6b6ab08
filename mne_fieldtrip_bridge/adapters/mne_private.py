"""Every use of MNE's private names, so that a release of MNE breaks one file."""

import functools
import warnings
from typing import Any

import mne
import numpy as np


def set_locked(info: mne.Info, **fields: Any) -> None:
    """Set fields of an Info that have no public setter, such as ``comps``."""
    with info._unlock():
        info.update(fields)


@functools.cache
def coil_definitions() -> dict[tuple[int, int], dict[str, Any]]:
    """Return MNE's coil definitions by coil type and accuracy (0, 1 or 2)."""
    from mne.forward._make_forward import _read_coil_defs

    coils = _read_coil_defs(verbose="error")
    return {(int(c["coil_type"]), int(c["accuracy"])): c for c in coils}


def projector_matrix(projs: list, ch_names: list[str], bads: list[str]) -> np.ndarray:
    """Return the matrix by which MNE applies projectors to these channels."""
    from mne._fiff.proj import make_projector

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Projection vector")
        return make_projector(projs, ch_names, bads)[0]


def event_rate(epochs: mne.BaseEpochs) -> float:
    """Return the rate in which the events are counted; decimation leaves it."""
    return float(np.ravel(epochs._raw_sfreq)[0])
