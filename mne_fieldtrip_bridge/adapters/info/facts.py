"""Keep the unit and the frame as values, by which the files of a study are compared."""

import mne
import numpy as np

from ...geometry.frame import Frame
from ...runtime.record import keep_facts
from ..evidence import SI_UNIT, Decisions

_PREFIXES = {0: "", -3: "m", -6: "u", -9: "n", -12: "p", -15: "f"}
_LENGTHS = {1.0: "m", 0.1: "dm", 0.01: "cm", 0.001: "mm"}


def keep_unit_and_frame(
    info: mne.Info, decided: Decisions, frames: dict[str, Frame]
) -> None:
    """Keep each channel type's unit in the file, and the frames of the positions."""
    units: dict[str, set[str]] = {}
    for kind, factor, signal in zip(
        info.get_channel_types(), decided.factors, decided.signals
    ):
        if kind not in SI_UNIT:
            continue
        if signal.power == 0 or (signal.power is None and factor == 1):
            name = "none" if signal.power == 0 else "unknown"
        else:
            size = abs(factor) ** (1 / (signal.power or 1))
            prefix = _PREFIXES.get(round(np.log10(size), 3), f"{size:.3g} ")
            name = prefix + SI_UNIT[kind]
            name += f"^{signal.power:g}" if signal.power not in (1, None) else ""
        units.setdefault(kind, set()).add(name)
    systems = (
        f"{frame.coordsys or 'unnamed'} in {_LENGTHS.get(frame.metres, frame.metres)}"
        for frame in frames.values()
    )
    keep_facts(
        units={kind: " and ".join(sorted(names)) for kind, names in units.items()},
        frame=", ".join(dict.fromkeys(systems)),
    )
