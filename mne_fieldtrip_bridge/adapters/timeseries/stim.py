"""The events in stim channels, with the types that FieldTrip's readers give them."""

import re
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np

from ...runtime.record import note
from ..evidence import MOST_EVENTS
from .events import Event, format_of

# MNE renames the trigger channels of 4D systems.
TYPES_4D = {"STI 014": "TRIGGER", "STI 013": "RESPONSE"}
# CTF's older electronics pack two ports into one channel, at these bits.
_CTF_PORTS = {"backpanel trigger": 16, "frontpanel trigger": 0}
# The amplifier's state, above BioSemi's 16 trigger bits: the types as a bit rises and falls.
_BIOSEMI_BITS = {
    16: ("Epoch", ""),
    20: ("CM_in_range", "CM_out_of_range"),
    22: ("Battery_low", "Battery_ok"),
}
_BLOCK_VALUES = 2**20
# A file's calibration can leave a code just under its whole number.
_SLACK = 0.05


def stim_types(info: mne.Info) -> set[str]:
    """Return the types that the events of these stim channels can have."""
    names = {info.ch_names[k] for k in mne.pick_types(info, stim=True, exclude=[])}
    types = {*names, *(TYPES_4D[name] for name in names & set(TYPES_4D))}
    if any(map(_is_ctf, names)):
        types.update(_CTF_PORTS)
    if any(name.upper() == "STATUS" for name in names):
        types.update(["STATUS"], *(filter(None, x) for x in _BIOSEMI_BITS.values()))
    return types


def _is_ctf(name: str) -> bool:
    return name.split("-")[0] == "STIM"


def of_stim_channels(raw: mne.io.BaseRaw, every: bool = True) -> Iterator[Event]:
    """Yield the onset of each code; without ``every``, not of analog signals and clocks."""
    for name, starts, levels in _levels(raw, analog=every):
        if not every and (n_steps := np.sum(np.diff(levels) > 0)) > MOST_EVENTS:
            note(
                "events",
                "lost",
                f"{name} steps up {n_steps} times, too often to list each step in "
                "cfg.event. The channel is written, and ftb.read_events lists its "
                "events.",
            )
        elif name.upper() == "STATUS" and format_of(raw) != "edf":
            yield from _of_biosemi(raw, name, starts, levels)
        elif _is_ctf(name):
            yield from _onsets(name, starts, levels & 0xFFFFFFFF)
            for kind, shift in _CTF_PORTS.items():
                yield from _onsets(kind, starts, levels >> shift & 0xFFFF)
        elif re.fullmatch("STI[123]0[12]", name):
            # Neuromag's 16-bit trigger channels are stored as signed.
            yield from _onsets(name, starts, levels & 0xFFFF)
        else:
            kind = TYPES_4D.get(name, name) if format_of(raw) == "bti" else name
            yield from _onsets(kind, starts, levels, raw.n_times)


def _onsets(
    kind: str, starts: np.ndarray, levels: np.ndarray, n_times: int = 0
) -> Iterator[Event]:
    """Yield the steps away from rest: upwards, and downwards for negative codes."""
    rest = 0
    if levels.min() < 0 and levels.all():
        distinct, which = np.unique(levels, return_inverse=True)
        held = np.bincount(which, np.diff(starts, append=n_times))
        rest = min(0, distinct[held.argmax()])
    old, new = levels[:-1], levels[1:]
    for k in np.flatnonzero(
        (new > np.maximum(old, rest)) | (new < np.minimum(old, rest))
    ):
        yield Event(kind, int(new[k]), int(starts[k + 1]) + 1)


def _of_biosemi(
    raw: mne.io.BaseRaw, name: str, starts: np.ndarray, levels: np.ndarray
) -> Iterator[Event]:
    """Yield the triggers in the lower 16 bits, and the changes of the amplifier's state."""

    def from_rest(
        starts: np.ndarray, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        # As in FieldTrip, what is on when the recording starts is an event at sample 1.
        return np.r_[0, starts], np.r_[levels[0] if raw.first_samp else 0, levels]

    yield from _onsets("STATUS", *from_rest(starts, levels & 0xFFFF))
    starts, levels = from_rest(*(_state_in_file(raw, name) or (starts, levels)))
    for bit, (rise, fall) in _BIOSEMI_BITS.items():
        steps = np.diff(levels >> bit & 1)
        for k in np.flatnonzero(steps):
            if kind := rise if steps[k] > 0 else fall:
                yield Event(kind, None, int(starts[k + 1]) + 1)


def _state_in_file(
    raw: mne.io.BaseRaw, name: str
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the levels of Status's upper byte, of which MNE's reader keeps one bit.

    None if the Raw is not, or no longer, a stretch of one BDF file at its own rate.
    """
    fname = Path(raw.filenames[0] or "")
    if len(raw.filenames) > 1 or fname.suffix.lower() != ".bdf" or not fname.is_file():
        return None
    with open(fname, "rb") as file:
        fixed = file.read(256).decode("latin-1").replace("\0", " ")
        n = int(fixed[252:])
        header = file.read(256 * n).decode("latin-1").replace("\0", " ")
    labels = [header[16 * k :][:16].strip() for k in range(n)]
    counts = [int(header[216 * n + 8 * k :][:8]) for k in range(n)]
    if name not in labels:
        return None
    index, offset, width = labels.index(name), 256 * (n + 1), 3 * sum(counts)
    n_records, first = (fname.stat().st_size - offset) // width, 3 * sum(counts[:index])
    same_rate = np.isclose(counts[index], raw.info["sfreq"] * float(fixed[244:252]))
    if not same_rate or n_records * counts[index] <= raw.last_samp:
        return None
    records = np.memmap(fname, "u1", "r", offset, (n_records, width))
    upper = np.array(records[:, first + 2 : first + 3 * counts[index] : 3]).ravel()
    upper = upper[raw.first_samp : raw.last_samp + 1]
    starts = np.r_[0, np.flatnonzero(np.diff(upper)) + 1]
    return starts, upper[starts].astype(np.int64) << 16


def _levels(
    raw: mne.io.BaseRaw, analog: bool
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each stim channel's name, where its levels start, and what they are.

    The file is read once for all channels, a block at a time.
    """
    picks = mne.pick_types(raw.info, stim=True, exclude=[])
    found: dict[int, list[np.ndarray]] = {pick: [] for pick in picks}
    size = _BLOCK_VALUES // max(len(picks), 1)
    for start in range(0, raw.n_times, size):
        if not found:
            return
        block = raw.get_data(list(found), start, start + size, verbose="error").real
        block[~np.isfinite(block)] = 0
        for pick, values in zip(list(found), block):
            whole = np.trunc(values + np.copysign(_SLACK, values))
            if analog or np.abs(values - whole).max() < _SLACK:
                steps = np.r_[0, np.flatnonzero(np.diff(whole)) + 1]
                found[pick].append(np.array([steps + start, whole[steps]], np.int64))
            else:
                del found[pick]
    for pick, parts in found.items():
        starts, levels = np.hstack(parts)
        yield raw.ch_names[pick], starts, levels
