"""Convert a MAT file to FIF, or anything that MNE reads to a MAT file."""

import argparse
import math
from pathlib import Path

from ._batch import Job, add_batch_arguments, expand, is_folder_of_files, run_jobs
from ._console import say

_NOT_OPTIONS = ("command", "verbose", "paths", "out", "jobs", "scheduler")


def _unit_entry(text: str) -> tuple[str, str]:
    key, _, unit = text.rpartition("=")
    return key, unit


def _column(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text


def _rate(text: str) -> float:
    try:
        rate = float(text)
    except ValueError:
        rate = math.nan
    if not 0 < rate < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "paths",
        metavar="IN... OUT",
        type=Path,
        nargs="+",
        help="a MAT file or a recording, and the *.fif or *.mat to write (*-raw.fif, "
        "*-epo.fif, *-ave.fif or *-info.fif asks for that kind); or several files or "
        "folders, and a folder",
    )
    add(
        "--out",
        metavar="DIR",
        type=Path,
        help="the folder to write to, in place of OUT",
    )
    add(
        "--data-name",
        metavar="NAME",
        help="the variable to read, such as 'data{2}', or to write (default: data)",
    )
    add("--overwrite", action="store_true", help="replace OUT if it exists")

    add = parser.add_argument_group("from a MAT file").add_argument
    add(
        "--unequal",
        choices=("raise", "crop", "pad"),
        help="what to do with trials whose time axes differ (default: raise)",
    )
    add(
        "--units",
        metavar="[TYPE=]UNIT",
        type=lambda text: [_unit_entry(entry.strip()) for entry in text.split(",")],
        action="extend",
        help="the unit of the samples, such as uV or eeg=uV,mag=fT",
    )
    add("--coordsys", help="the coordinate system of the positions, such as ctf")
    add("--unit", help="the unit of the positions: m, cm or mm")
    add("--sfreq", metavar="HZ", type=_rate, help="the rate, if the data cannot tell")
    add(
        "--trialinfo-column",
        metavar="COLUMN",
        type=_column,
        help="the column with the event codes, by name or from 0 (default: 0)",
    )

    add("--split-size", metavar="SIZE", help="of a FIF file's parts, such as 500MB")

    add = parser.add_argument_group("to a MAT file").add_argument
    add(
        "--mat-version",
        choices=("auto", "7", "7.3"),
        help="default: auto, which is 7 up to its limit of 2 GB",
    )
    add(
        "--accuracy",
        choices=("point", "normal", "accurate"),
        help="how many integration points stand for a coil (default: point)",
    )
    add(
        "--cnt-format",
        choices=("int16", "int32"),
        help="the sample format of a Neuroscan file whose header does not tell it",
    )
    add_batch_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Convert the files, and say what was written."""
    from ._conversion import convert_file, fif_names

    options = {
        name: value
        for name, value in vars(args).items()
        if name not in _NOT_OPTIONS and value is not None
    }
    if args.units:
        units = dict(args.units)
        options["units"] = units[""] if list(units) == [""] else units
    *sources, target = list(args.paths) + ([args.out] if args.out else [])
    if not sources:
        raise argparse.ArgumentError(None, "OUT is missing")
    names_file = target.name.lower().endswith((".mat", ".fif", ".fif.gz"))
    many = len(sources) > 1 or is_folder_of_files(sources[0])
    if many and names_file:
        raise ValueError(
            f"Several files need a folder to go to, not {target}. Use --out DIR."
        )
    if not (many or args.out or (is_folder_of_files(target) and not names_file)):
        say(f"Wrote {target}: {convert_file(sources[0], target, **options)}")
        return 0

    jobs = []
    for source in expand(sources):
        stem = target.absolute() / Path(source.name.removesuffix(".gz")).stem
        if source.suffix.lower() == ".mat":
            fif = stem.with_name(f"{stem.name}.fif")
            named = options | dict(name_by_kind=True)
            jobs.append(
                Job(convert_file, source, fif, named, list(fif_names(fif).values()))
            )
        else:
            jobs.append(
                Job(convert_file, source, stem.with_name(f"{stem.name}.mat"), options)
            )
    return run_jobs(jobs, args)
