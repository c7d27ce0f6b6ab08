"""The record of a conversion: each decision, where it came from, and what is said of it.

Adapters `note` their decisions and say nothing themselves. When the outermost
`recording` ends, it logs one line and warns at most once.
"""

import contextlib
import html
import importlib
import logging
import re
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal

import mne

from .messages import logger, warn

Status = Literal["given", "stated", "derived", "guessed", "added", "lost"]
# What the file itself does not vouch for.
NOTEWORTHY = ("guessed", "added", "lost")
_ALWAYS_LOGGED = ("unit", "positions", "gaps")
# Most ordinary files have these, so the log only names them.
_ROUTINE = ("head position", "projectors", "fiducials")
_SAMPLE_UNIT = (
    r"The ([\w, ]+?) samples are (?:taken to be )?(in [^\s,]+), (?:as|by)[^,]*"
)


class ConversionWarning(RuntimeWarning):
    """A conversion made a doubtful guess, or added or lost what changes numbers."""


@dataclass(frozen=True)
class Entry:
    """One decision of a conversion.

    Attributes
    ----------
    topic : str
        The question, such as ``"unit"``, ``"types"``, ``"length unit"``, ``"frame"``,
        ``"head position"``, ``"sensor model"``, ``"filter"``, ``"reference"`` or
        ``"baseline"``.
    status : str
        Where the answer is from: ``"given"`` by you, ``"stated"`` in the structure's
        fields, ``"derived"`` from its history, labels or geometry, or ``"guessed"``.
        Or what the conversion did: ``"added"`` or ``"lost"``.
    text : str
        The answer, and how to overrule it.
    warns : bool
        Whether the conversion warns of it.
    """

    topic: str
    status: Status
    text: str
    warns: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """One step of a structure's history.

    Attributes
    ----------
    function : str
        Such as ``"ft_math"``; ``"unknown"`` if neither a name nor the options tell.
    options : dict
        The fields of its ``cfg``. From a file, long lists such as ``event`` are left out.
    """

    function: str
    options: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Step | {self.function}, {len(self.options)} options>"


@dataclass(eq=False, repr=False)
class Record:
    """What a conversion decides, and why. `check` gives it.

    Attributes
    ----------
    name : str
        The file and its variable, or the kind of object.
    entries : list of Entry
        The decisions.
    history : list of Step
        FieldTrip's steps, oldest first. Where branches join, as in a difference, each
        branch comes whole before the step that joins them.
    """

    name: str = ""
    entries: list[Entry] = field(default_factory=list)
    history: list[Step] = field(default_factory=list)
    # The MNE object on one side of the conversion, for the report.
    _inst: Any = None
    _strict: bool = False
    # Decisions as values, by which the files of a study are compared.
    _facts: dict[str, Any] = field(default_factory=dict)

    def add_to_report(self, report: "mne.Report", *, title: str | None = None) -> None:
        """Add a section with the decisions, the history, the sensors and the signals.

        Parameters
        ----------
        report : mne.Report
            The report.
        title : str or None
            The section's title. By default `name`.
        """
        # The figures lie at the top of the layers, and the record at their bottom.
        figures = importlib.import_module("..viz.report", __package__)
        figures.add_record(report, self, title or self.name)

    def __repr__(self) -> str:
        width = max((len(entry.topic) for entry in self.entries), default=0)
        lines = [f"<Record | {self.name}>"]
        lines += [
            f"{'!' if e.warns else ' '} {e.topic:{width}}  {e.status:7}  {e.text}"
            for e in self.entries
        ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        def row(*cells: str, tag: str = "td") -> str:
            start = f'<{tag} style="text-align: left">'
            return "".join(f"{start}{html.escape(cell)}</{tag}>" for cell in cells)

        rows = [row("Topic", "Status", "Decision", tag="th")] + [
            row(e.topic, e.status + " (warns)" * e.warns, e.text) for e in self.entries
        ]
        body = "".join(f"<tr>{cells}</tr>" for cells in rows)
        return f"<table><caption>{html.escape(self.name)}</caption>{body}</table>"


_open: ContextVar[Record | None] = ContextVar("record", default=None)
_gathered: ContextVar[list[Record] | None] = ContextVar("records", default=None)


def note(topic: str, status: Status, text: str, *, warns: bool = False) -> None:
    """Enter a decision. Outside a conversion it is warned of or logged at once."""
    record, entry = _open.get(), Entry(topic, status, text, warns)
    if record is not None:
        record.entries += [] if entry in record.entries else [entry]
    elif warns:
        warn(text, ConversionWarning)
    elif status in NOTEWORTHY:
        logger.info(text)


def keep_facts(**facts: Any) -> None:
    """Keep decisions as values beside their text."""
    if (record := _open.get()) is not None:
        record._facts = facts | record._facts


def is_converting() -> bool:
    """Tell whether a conversion is being recorded."""
    return _open.get() is not None


def is_gathering() -> bool:
    """Tell whether the caller will get the record, as from `check`."""
    return _gathered.get() is not None


def lose(topic: str, text: str) -> None:
    """Enter a loss that changes numbers or their meaning, and so is warned of."""
    note(topic, "lost", text, warns=True)


def doubt(topic: str, text: str) -> None:
    """Enter a guess that is doubtful, and so is warned of."""
    note(topic, "guessed", text, warns=True)


def brief(entry: Entry) -> str:
    """Return an entry's first sentence, which has the decision without the advice."""
    return re.split(r"\.(?: |$)", entry.text, maxsplit=1)[0]


@contextlib.contextmanager
def _holding(variable: ContextVar, value: Any) -> Iterator[Any]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def unrecorded() -> contextlib.AbstractContextManager[Record]:
    """Keep the decisions of a side calculation out of the record, and unsaid."""
    return _holding(_open, Record())


@contextlib.contextmanager
def postponed() -> Iterator[Record]:
    """Hold a block's entries for a later record. If it fails, they may tell why."""
    with unrecorded() as record:
        try:
            yield record
        except ValueError as error:
            if doubts := [entry.text for entry in record.entries if entry.warns]:
                raise ValueError(" ".join([str(error), *doubts])) from error
            raise


@contextlib.contextmanager
def leaving_out(*topics: str) -> Iterator[None]:
    """Enter the decisions of a block, but for those on topics that do not matter there."""
    with unrecorded() as record:
        yield
    for entry in record.entries:
        if entry.topic not in topics:
            note(entry.topic, entry.status, entry.text, warns=entry.warns)


def gathering() -> contextlib.AbstractContextManager[list[Record]]:
    """Collect the records of the conversions in a block, which then say nothing."""
    return _holding(_gathered, [])


@contextlib.contextmanager
def recording(name: str = "", strict: bool = False) -> Iterator[Record]:
    """Record a conversion. One within another adds to that one's record."""
    outer = _open.get()
    with _holding(_open, Record(name, _strict=strict)) as record:
        yield record
    if outer is not None:
        outer.entries += [e for e in record.entries if e not in outer.entries]
        outer.history = outer.history or record.history
        outer._inst = record._inst if outer._inst is None else outer._inst
        outer._facts = record._facts | outer._facts
        outer._strict |= record._strict
    else:
        _speak(record)


def _speak(record: Record) -> None:
    lead = f"{record.name}: " * bool(record.name)
    doubts = " ".join(entry.text for entry in record.entries if entry.warns)
    if doubts and record._strict:
        raise ValueError(f"{lead}{doubts} (This is an error because of strict=True.)")
    if (records := _gathered.get()) is not None:
        records.append(record)
        return
    if summary := _summary(record):
        logger.info(f"{lead}{summary} ftb.check tells more.")
    if doubts and logger.isEnabledFor(logging.WARNING):
        warn(lead + doubts, ConversionWarning)


def _summary(record: Record) -> str:
    """Sum up what a conversion does not warn of, for the log."""
    units, sentences = [], []
    topics: dict[str, list[str]] = {"guessed": [], "added": []}
    for entry in record.entries:
        if entry.warns or not (
            entry.status in NOTEWORTHY or entry.topic in _ALWAYS_LOGGED
        ):
            continue
        if unit := re.fullmatch(_SAMPLE_UNIT, brief(entry)):
            units.append(f"{unit[1]} {unit[2]} ({entry.status})")
        elif entry.topic in _ROUTINE and entry.status in topics:
            topics[entry.status].append(entry.topic)
        else:
            sentences.append(f"{brief(entry)} ({entry.status}).")
    if units:
        sentences.insert(0, f"Sample units: {', '.join(units)}.")
    sentences += [
        f"{status.capitalize()}: {', '.join(dict.fromkeys(names))}."
        for status, names in topics.items()
        if names
    ]
    return " ".join(sentences)
