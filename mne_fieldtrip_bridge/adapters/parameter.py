"""Send a statistic back under the name that it came with, such as ``stat``."""

from typing import Any

import mne

from ..structures import Freq, Source, Timelock
from .evidence import Holder, get_remark, set_remark
from .evidence.history import EXPONENTS

_REMARK = "parameter"
# A source estimate has no Info, so it has this attribute. Its files do not keep that.
_ATTRIBUTE = "fieldtrip_parameter"
_VALUES = ("avg", "powspctrm", "itcspctrm")


def remember_parameter(inst: Any, name: str | None) -> None:
    """Mark what was made from a field that holds neither samples nor power."""
    name = (name or "").removeprefix("avg.")
    name = name if name.isidentifier() and name not in EXPONENTS else None
    for item in inst if isinstance(inst, list | tuple) else [inst]:
        if isinstance(item, list):
            remember_parameter(item, name)
        elif isinstance(getattr(item, "info", None), mne.Info):
            if get_remark(item.info, _REMARK) != name:
                set_remark(item.info, _REMARK, name)
        elif name and hasattr(item, "vertices"):
            setattr(item, _ATTRIBUTE, name)


def parameter_of(inst: object) -> str | None:
    """Return the field that `remember_parameter` has marked."""
    info = getattr(inst, "info", None)
    if isinstance(info, mne.Info):
        return get_remark(info, _REMARK)
    return getattr(inst, _ATTRIBUTE, None)


def with_parameter(structure: Holder, name: str) -> Holder:
    """Return an average or a spectrum that has its values in another field."""
    if isinstance(structure, Source) and name in structure:
        return structure
    now = next((field for field in _VALUES if field in structure), None)
    if not isinstance(structure, Timelock | Freq) or now is None:
        raise ValueError(
            "parameter= applies only to an Evoked, a power spectrum or a source "
            "estimate. Leave it out."
        )
    if name == now:
        return structure
    if name in structure or not name.isidentifier():
        raise ValueError(f"parameter={name!r} cannot hold the values. Use 'stat'.")
    # The number of trials is not the statistic's degrees of freedom.
    return structure.replace(**{now: None, "dof": None, name: structure[now]})
