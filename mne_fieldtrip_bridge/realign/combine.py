"""Combine planar gradients, in a structure or in one of MNE's objects."""

from typing import Any, TypeVar

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.time_frequency import BaseTFR, EpochsSpectrum, Spectrum

from ..montages import combine_structure, planar_pairs
from ..runtime.messages import warn
from ..structures import Freq
from ..structures.labels import name_some
from ..trials import TrialData
from .meg_data import MNE_DATA, MegData
from .planar import with_gradients

Data = TypeVar("Data", bound=TrialData | Freq | BaseTFR | Spectrum | EpochsSpectrum)


def combine_planar(structure: Data, *, method: str = "sum") -> Data:
    """Combine pairs of planar gradiometers.

    Amplitudes give ``sqrt(a**2 + b**2)`` and power gives ``a + b``.

    Parameters
    ----------
    structure : Timelock, RawData, Freq, or MNE's Raw, Epochs, Evoked, spectrum or TFR
        With Neuromag 306 or 122 gradiometers, or synthetic ones (``_dH``, ``_dV``). A
        spectrum or TFR must hold power, before any baseline correction.
    method : {"sum"}
        How to combine them. Only FieldTrip's default, ``"sum"``, is available.

    Returns
    -------
    structure : same type
        The combined channels, then the others. The step is not linear, so the sensors
        have positions but neither coils nor ``tra``. In MNE's objects, a pair with a bad
        half is bad.

    See Also
    --------
    planar_gradients

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> data = ftb.load(ftb.datasets.example_path("meg_cleaned.mat"))
    >>> planar = ftb.planar_gradients(data)
    >>> combined = ftb.combine_planar(planar)
    >>> len(planar.label), len(combined.label)
    (302, 151)
    """
    inst: Any = structure
    if method != "sum":
        raise ValueError(f"method must be 'sum', not {method!r}.")
    if not isinstance(inst, MNE_DATA | BaseTFR | Spectrum | EpochsSpectrum):
        return combine_structure(inst)
    old = inst.info
    is_122 = any(ch["coil_type"] == FIFF.FIFFV_COIL_NM_122 for ch in old["chs"])
    pairs, lone = planar_pairs(old.ch_names, is_122)
    if lone:
        warn(
            f"{name_some(lone)} lack their partner and stay as they are. Repair the "
            "partners first, or drop these channels."
        )
    first, second = np.transpose(list(pairs.values()))
    others = np.setdiff1d(np.arange(len(old.ch_names)), [first, second])
    info = with_gradients(old, list(pairs), first, others)
    is_bad = np.isin(old.ch_names, old["bads"])
    info["bads"] += [name for name, rows in pairs.items() if is_bad[list(rows)].any()]

    def combined(values: np.ndarray, axis: int, function: np.ufunc) -> np.ndarray:
        if np.iscomplexobj(values):
            raise ValueError(
                "The values are complex. Combine their power or magnitude."
            )
        both = function(values.take(first, axis), values.take(second, axis))
        return np.concatenate([both, values.take(others, axis)], axis)

    result: Any
    if isinstance(inst, MNE_DATA):
        halves = {old.ch_names[k] for k in (*first, *second)}
        if any(
            not p["active"] and halves & set(p["data"]["col_names"])
            for p in old["projs"]
        ):
            raise ValueError(
                "The gradiometers have projectors, which cannot be applied once they are "
                "combined. Call apply_proj() or del_proj() first."
            )
        data = MegData.of(inst)
        result = data.as_mne(info, [combined(x, 0, np.hypot) for x in data.trials])
        if not isinstance(result, mne.io.BaseRaw):
            result.baseline = None  # A magnitude does not average to zero there.
        return result
    state = inst.copy().__getstate__()
    axis = list(state["dims"]).index("channel")
    power = state["data"]
    if np.isrealobj(power) and (
        state.get("baseline") is not None or (power.take(first, axis) < 0).any()
    ):
        raise ValueError(
            "The values are negative or corrected for a baseline, so they cannot be "
            "added as power. Combine them before a baseline correction."
        )
    result = inst.copy()
    result.__setstate__(state | dict(data=combined(power, axis, np.add), info=info))
    return result
