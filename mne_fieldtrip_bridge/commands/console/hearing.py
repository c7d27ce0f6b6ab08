"""Collect what the library says of one file, so that a command can say it in its words."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from ...runtime.messages import explain, logger
from ...runtime.record import NOTEWORTHY, Entry, Record, gathering, recording
from .flags import as_flags
from .printing import Remarks

_SETTLED = r" Pass idle_projs=False to [^.]*\.$"


class StrictError(ValueError):
    """A conversion would warn, and ``--strict`` was given."""


def in_words(error: Exception, name: str = "") -> str:
    """Return an error's message with flags for keywords; ``name`` is the file's."""
    if isinstance(error, StrictError):
        return str(error)
    return as_flags(explain(error), [name])


def labels_of(record: Record) -> list[str]:
    """Return the channels of what was converted."""

    def labels(inst: Any) -> list[str]:
        if isinstance(inst, list):
            return [label for item in inst for label in labels(item)]
        return list(getattr(inst, "ch_names", None) or [])

    return labels(record._inst)


def entries_of(record: Record) -> list[Entry]:
    """Return a record's entries, with flags for keywords."""
    labels = labels_of(record)
    entries = []
    for entry in record.entries:
        # Idle projectors that do not warn were asked for, which needs no advice.
        text = entry.text if entry.warns else re.sub(_SETTLED, "", entry.text)
        entries.append(replace(entry, text=as_flags(text, labels)))
    return entries


def _doubts(record: Record) -> str:
    return " ".join(entry.text for entry in entries_of(record) if entry.warns)


@contextlib.contextmanager
def _recording_warnings(name: str) -> Iterator[Record]:
    """Record a block, and enter what MNE and others warn of there, or log as a warning."""

    def enter(message: Warning | str, *_: Any, **__: Any) -> None:
        text = str(message).strip()
        entry = Entry("warning", "guessed", text + "." * (text[-1:] not in ".!?"), True)
        record.entries += [] if entry in record.entries else [entry]

    def divert(line: logging.LogRecord) -> bool:
        # mne.utils.warn may log what it warns of, even if a filter ignores the warning.
        if line.levelno >= logging.WARNING and line.funcName != "warn":
            enter(line.getMessage())
        return line.levelno < logging.WARNING

    with recording(name) as record, warnings.catch_warnings():
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = enter
        logger.filters.insert(0, divert)
        try:
            yield record
        finally:
            logger.removeFilter(divert)


@contextlib.contextmanager
def hearing(name: str, every_entry: bool = False) -> Iterator[Remarks]:
    """Keep a block from speaking. What it had to say is there once it ends."""
    remarks = Remarks(name)
    with gathering(), _recording_warnings(name) as record:
        yield remarks
    remarks.warning = _doubts(record)
    remarks.record = [asdict(entry) for entry in entries_of(record)]
    remarks.notes = [
        f"{entry.status}: {entry.text}"
        for entry in entries_of(record)
        if not entry.warns and (every_entry or entry.status in NOTEWORTHY)
    ]


@contextlib.contextmanager
def refusing_doubts(name: str, strict: bool) -> Iterator[None]:
    """If ``strict``, end a block that would warn with an error."""
    with _recording_warnings(name) as record:
        yield
        if strict and (doubts := _doubts(record)):
            raise StrictError(
                f"{name}: {doubts} Nothing is written, because of --strict."
            )
