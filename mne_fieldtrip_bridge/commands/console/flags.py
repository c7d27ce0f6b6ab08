"""Flags for the library's keywords: in the arguments of a command, and in advice."""

import argparse
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...io.file_names import FORMATS

READING = (
    *("unequal", "units", "coordsys", "unit", "sfreq", "trialinfo_column"),
    *("ch_types", "idle_projs", "event_id", "montage", "parameter", "bin_width"),
    *("event", "kind", "info", "sensors", "comment", "si"),
)
_KEYWORDS = (
    "units|unit|coordsys|sfreq|unequal|trialinfo_column|accuracy|ch_types|montage"
    "|event_id|bin_width|parameter|data_name|cnt_format|trans|labels|kind|sensors|src"
    "|normalization|info"
)
_PHRASES = {
    "as data_name": "as --data-name",
    "overwrite=True": "--overwrite",
    "si=True": "--si",
    "strict=True": "--strict",
    "as idle_projs=False asks": "as you asked",
    "event=True": "--event cfg",
    "event=False": "--no-event",
    "idle_projs=False": "--no-idle-projs",
    "idle_projs=True": "--idle-projs",
    "ica= to write or to_fieldtrip": "its file to convert as --ica",
    "bin_width=1/T": "--bin-width 1/T",
    "info= with the original recording's Info": "--info with the original recording",
    "Pass info=, or call": "Pass --info, or in Python call",
    "ftb.read_raw joins": "An output named *-raw.fif joins",
}
_ADVICE = (
    rf"(?<!\S)(?:(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})"
    rf"|(?P<keyword>{_KEYWORDS})="
    r"(?:'(?P<value>[\w/.-]+)'|dict\((?P<key>\w+)='(?P<entry>[^']+)'\))?)"
    r"(?=[.,:;)]*(?:\s|$))"
)


def _entries(text: str) -> list[tuple[str, str]]:
    """Split ``a=b,c`` into pairs. A label such as ``mean(Cz, Pz)`` keeps its comma."""
    parts = [part.rpartition("=") for part in re.split(r",(?![^()]*\))", text)]
    if not all(value.strip() for _, _, value in parts):
        raise argparse.ArgumentTypeError(f"{text!r} has an entry without a value")
    return [(key.strip(), value.strip()) for key, _, value in parts]


def _codes(text: str) -> list[tuple[str, int]]:
    entries = _entries(text)
    if not all(name and re.fullmatch(r"-?\d+", code) for name, code in entries):
        raise argparse.ArgumentTypeError(f"{text!r} is not like left=1,right=2")
    return [(name, int(code)) for name, code in entries]


def column(text: str) -> int | str:
    """Read a column's number or name."""
    return int(text) if text.removeprefix("-").isdecimal() else text


def _hertz(text: str) -> float:
    """Read a positive number, or a fraction such as ``1/2.5``."""
    above, slash, below = text.partition("/")
    try:
        value = float(above) / (float(below) if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that stand for the keywords of ``to_mne``, and for Neuroscan."""
    add = parser.add_argument_group("to read a MAT file").add_argument
    add(
        "--kind",
        metavar="KIND",
        choices=(*FORMATS, "clusters", "adjacency"),
        help=f"what to make, where there is a choice: {', '.join(FORMATS)}",
    )
    add(
        "--info",
        metavar="FILE",
        type=Path,
        help="data whose channels stand in for the structure's own, and whose frame a "
        "head model, source or volume shares",
    )
    add(
        "--sensors",
        metavar="FILE",
        type=Path,
        help="a MAT file with the sensors that a lead field was computed for",
    )
    add("--comment", metavar="TEXT", help="the name of an average or a TFR")
    # As an abbreviation it would also fit --comment.
    add("--co", dest="coordsys", help=argparse.SUPPRESS)
    add(
        "--unequal",
        choices=("raise", "crop", "pad"),
        help="what to do with trials whose time axes differ (default: raise)",
    )
    add(
        "--units",
        metavar="[TYPE=]UNIT",
        type=_entries,
        action="extend",
        help="the unit of the samples, such as uV or eeg=uV,mag=fT; none leaves the "
        "values as they are",
    )
    add(
        "--ch-types",
        metavar="[LABEL=]TYPE",
        type=_entries,
        action="extend",
        help="MNE's channel types, such as seeg, or HEOG=eog,EKG=ecg, or seeg,EKG=ecg",
    )
    add("--coordsys", help="the coordinate system of the positions, such as ctf")
    add("--unit", help="the unit of the positions: m, cm or mm")
    add(
        "--montage",
        metavar="NAME",
        help="a standard cap's positions, such as biosemi64",
    )
    add("--sfreq", metavar="HZ", type=_hertz, help="the rate, if the data cannot tell")
    add(
        "--trialinfo-column",
        metavar="COLUMN",
        type=column,
        help="the column with the event codes, by name or from 0 (default: 0)",
    )
    add(
        "--event-id",
        metavar="NAME=CODE",
        type=_codes,
        action="extend",
        help="names for the event codes, such as left=1,right=2",
    )
    add(
        "--event",
        metavar="NAME",
        type=lambda text: text == "cfg" or text,
        help="FieldTrip's events, to become annotations: a variable of the file, or a MAT "
        "file with the variable event; cfg reads cfg.event however long it is (default: "
        "cfg.event, up to 10,000 events)",
    )
    add(
        "--no-event",
        dest="event",
        action="store_const",
        const=False,
        help="make no annotations of FieldTrip's events, artifacts and trial codes",
    )
    add(
        "--idle-projs",
        action=argparse.BooleanOptionalAction,
        help="keep or leave out the projectors that are not applied yet (default: keep "
        "them, and warn if they would change the samples)",
    )
    add("--parameter", metavar="FIELD", help="the field to convert, such as stat")
    add(
        "--si",
        action="store_const",
        const=True,
        help="of a source: give moments in A m, and power in their square",
    )
    add(
        "--bin-width",
        metavar="HZ",
        type=_hertz,
        help="of a spectrum: one over the padded trial length",
    )
    parser.add_argument_group("to read a recording").add_argument(
        "--cnt-format",
        choices=("int16", "int32"),
        help="the sample format of a Neuroscan file whose header does not tell it",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return those of the flags that were given, as keywords."""
    given = {name: getattr(args, name) for name in (*READING, "cnt_format")}
    options = {name: value for name, value in given.items() if value is not None}
    for name in {"units", "ch_types", "event_id"} & set(options):
        entries = dict(options[name])
        options[name] = entries[""] if list(entries) == [""] else entries
    return options


def flag_of(keyword: str) -> str:
    """Return the flag that stands for a keyword."""
    return "--" + keyword.replace("_", "-")


def as_flags(text: str, names: Iterable[str] = ()) -> str:
    """Put flags in place of keywords, but not within ``names``, such as labels."""
    kept = sorted({x for x in names if re.search(_ADVICE, x)}, key=len, reverse=True)
    # What follows "Pass" is advice, even if a channel has the same name.
    spared = [rf"(?<![Pp]ass )(?<!Check ){re.escape(name)}" for name in kept]
    return re.sub("|".join([*spared, _ADVICE]), _reword, text)


def _reword(found: re.Match[str]) -> str:
    if found["phrase"]:
        return _PHRASES[found["phrase"]]
    if not found["keyword"]:
        return found[0]
    value = f"{found['key']}={found['entry']}" if found["key"] else found["value"]
    return flag_of(found["keyword"]) + (f" {value}" if value else "")
