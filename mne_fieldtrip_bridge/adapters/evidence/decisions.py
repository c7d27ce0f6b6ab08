"""One decision for each question about a structure's channels, entered in the record."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.record import Status, Step, note
from ...structures.channels import sensors_of
from ...structures.labels import name_some
from .channel_types import ELECTRIC, infer_types, stated
from .header import read_header
from .hints import Hints, Holder
from .history import MOST_BRANCHES, MOST_STEPS, Signal, links, read_history
from .notes import read_notes
from .quantities import doubt_standardized, signals_of
from .sample_units import amplitudes, typical
from .scaling import decide_units

_OF_BRAIN = ("mag", "grad", "csd", *ELECTRIC[:4], "hbo", "hbr")
_TYPE_SOURCES = {
    "given": "as you gave them",
    "stated": "as the file states them",
    "derived": "judging by their labels, sensors or history",
}


@dataclass(frozen=True)
class Values:
    """The values that are being converted.

    Attributes
    ----------
    field : str
        Their field, such as ``"trial"`` or ``"powspctrm"``.
    samples : ndarray, shape (n_channels, n), or None
        Enough of them to tell their size and reference. For a power or a variance, samples
        that are as large as its root.
    is_negative : bool
        Whether a power has negative values.
    """

    field: str = "trial"
    samples: np.ndarray | None = None
    is_negative: bool = False


@dataclass(frozen=True)
class Decisions:
    """What the channels are.

    Attributes
    ----------
    ch_types : dict
        MNE's type by label.
    factors : ndarray, shape (n_channels,)
        What brings amplitudes to SI units; its square brings a power there.
    signals : list of Signal
        What the history made of each channel.
    """

    ch_types: dict[str, str]
    factors: np.ndarray
    signals: list[Signal]

    @property
    def signal(self) -> Signal:
        """That of the brain's channels, for which an Info has one band and reference."""
        pairs = list(zip(self.signals, self.ch_types.values()))
        chosen = [x for x, kind in pairs if kind in _OF_BRAIN] or self.signals
        electric = [x for x, kind in pairs if kind in ELECTRIC[:4]]
        return replace(
            chosen[0],
            highpass=max(x.highpass for x in chosen),
            lowpass=min(x.lowpass for x in chosen),
            reference=electric[0].reference if electric else "",
            baseline=chosen[0].baseline
            if len({x.baseline for x in chosen}) == 1
            else None,
        )


def decide_channels(
    data: Holder,
    labels: Sequence[str],
    values: Values,
    hints: Hints,
    known: Mapping[str, tuple[str, Status]],
    baselines_m: Mapping[str, float],
) -> Decisions:
    """Decide each channel's quantity, type and unit.

    ``known`` has the types that the user, the notes or the sensors have settled, and
    ``baselines_m`` the baselines of planar gradiometers.
    """
    history = read_history(data.get("cfg"))
    signals = signals_of(data, history, labels, values.field, values.is_negative)
    samples, elec = values.samples, sensors_of(data, "elec")
    sizes = np.full(len(labels), np.nan) if samples is None else amplitudes(samples)
    claims = stated(data, "chanunit", labels)
    is_tiny = typical(sizes) < 1e-9
    chantypes = stated(data, "chantype", labels, elec)
    typed = infer_types(labels, known, chantypes, claims, elec, is_tiny)
    for row, label in enumerate(labels):
        typed[label], signals[row] = _follow_quantity(
            *typed[label], signals[row], label in known
        )
    _note_types(typed)
    ch_types = {label: kind for label, (kind, _) in typed.items()}
    factors = np.ones(len(labels))
    if samples is not None:
        if not {"sizes", "in_si"} & set(read_notes(data)):
            signals = doubt_standardized(data, ch_types, signals, claims, samples)
        factors, signals = decide_units(
            data, ch_types, signals, claims, sizes, hints, baselines_m
        )
    return Decisions(ch_types, factors, signals)


def _follow_quantity(
    kind: str, status: Status, signal: Signal, is_known: bool
) -> tuple[tuple[str, Status], Signal]:
    """Give a channel the type of its quantity, if the step that made that one used it."""
    became = {
        "gradient": dict.fromkeys(("mag", "grad"), "grad"),
        "current density": dict.fromkeys(("eeg", "csd"), "csd"),
    }.get(signal.quantity, {kind: kind if signal.quantity == "recorded" else "misc"})
    if kind not in became:
        return (kind, status), replace(signal, quantity="recorded")
    is_settled = status == "given" or signal.quantity == "recorded"
    return ((kind, status) if is_settled else (became[kind], "derived")), signal


def _note_types(typed: Mapping[str, tuple[str, Status]]) -> None:
    for status, source in _TYPE_SOURCES.items():
        if counts := Counter(kind for kind, how in typed.values() if how == status):
            listed = ", ".join(f"{n} {kind}" for kind, n in counts.most_common())
            note("types", status, f"The channels include {listed}, {source}.")  # type: ignore[arg-type]
    for kind in dict.fromkeys(kind for kind, how in typed.values() if how == "guessed"):
        names = name_some(
            [x for x, found in typed.items() if found == (kind, "guessed")]
        )
        taken = "misc, whose values stay as they are" if kind == "misc" else kind
        note(
            "types",
            "guessed",
            f"Nothing states the type of {names}, so it is taken to be {taken}. Pass "
            "ch_types= to set it.",
        )


def decide_band(
    data: Holder, signal: Signal, recorded: tuple[float, float]
) -> tuple[float, float]:
    """Return the pass band in Hz. ``recorded`` is that of an Info which the user gave."""
    notes, (start, stop) = read_notes(data), read_header(data).band
    bands: dict[Status, tuple[float, float]] = {
        "given": recorded,
        "stated": (notes.get("highpass") or start, notes.get("lowpass") or stop),
        "derived": (signal.highpass, signal.lowpass),
    }
    sources = dict(
        given="info",
        stated="the header",
        derived="the filtering and resampling in the history",
    )
    low, high = 0.0, math.inf
    for status, band in bands.items():
        if band != (0.0, math.inf):
            words = (
                f"from {band[0]:g} Hz up"
                if band[1] == math.inf
                else f"from {band[0]:g} to {band[1]:g} Hz"
            )
            note(
                "filter",
                status,
                f"The pass band is {words}, according to {sources[status]}.",
            )
            low, high = max(low, band[0]), min(high, band[1])
    return (low if low < high else signal.highpass), high


def decide_baseline(
    signal: Signal, times: np.ndarray, rate: float
) -> tuple[float, float] | None:
    """Return the window, in seconds, whose mean has been subtracted."""
    if signal.baseline is None:
        return None
    is_mnes = signal.baseline == signal.mne_baseline and not signal.moved
    if is_mnes and np.isfinite(signal.baseline).all():
        start, stop = signal.baseline
        text = f"The baseline from {start:g} to {stop:g} s was corrected in MNE."
        note("baseline", "stated", text)
        return signal.baseline
    start, stop = (edge + signal.moved / rate for edge in signal.baseline)
    start, stop = (
        (times[0] if np.isinf(start) else start),
        (times[-1] if np.isinf(stop) else stop),
    )
    if start > stop:
        return None
    if start <= times[-1] and stop >= times[0]:
        start, stop = max(start, times[0]), min(stop, times[-1])
    window = round(float(start), 9) + 0.0, round(float(stop), 9) + 0.0
    kind = f" ({signal.baselinetype[:20]})" * bool(signal.baselinetype)
    note(
        "baseline",
        "derived",
        f"The baseline{kind} from {window[0]:g} to {window[1]:g} s was corrected in "
        "FieldTrip, and is not corrected again.",
    )
    return window


def history_of(data: Holder | list) -> list[Step]:
    """Return a structure's steps, and enter it if some lie beyond the bound."""
    steps = list(
        links(None if isinstance(data, list) else read_history(data.get("cfg")))
    )
    if any(link.is_cut for link in steps):
        note(
            "history",
            "guessed",
            f"The history is read up to {MOST_STEPS} steps and {MOST_BRANCHES} inputs "
            "of a step. The rest is not read, and is taken to be like them.",
        )
    return [link.step for link in steps]
