"""Convert a MAT file to one of MNE's, or anything that MNE reads to a MAT file."""

import argparse
import contextlib
from pathlib import Path
from typing import Any

from ..io.file_names import parse
from ._bids import convert_to_bids
from .bids.names import ENTITIES, add_bids_arguments
from .console.flags import add_reading_arguments, column, reading_options
from .console.printing import say
from .studies import (
    Input,
    TrackedJob,
    Written,
    add_batch_arguments,
    expand,
    find_inputs,
    is_folder_of_files,
    is_pattern,
    run_jobs,
    stem_of,
)

_OWN = (
    *("data_name", "overwrite", "strict", "split_size"),
    *("mat_version", "accuracy", "trans", "labels"),
    *("each", "src", "ica", "normalization"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "paths",
        metavar="IN... OUT",
        type=Path,
        nargs="+",
        help="a MAT file and the file of MNE's to write, whose ending (such as -epo.fif, "
        "-tfr.h5, -stc.h5 or .nii) asks for that kind; or a recording or a file of MNE's, "
        "and the *.mat to write; or several files or folders, and a folder",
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
    add("--strict", action="store_true", help="write nothing if anything would warn")
    add_reading_arguments(parser)

    add = parser.add_argument_group("to write MNE's files").add_argument
    add(
        "--each",
        action="store_const",
        const=True,
        help="write a file for each member of a cell, such as x_item1-epo.fif",
    )
    add("--split-size", metavar="SIZE", help="of a FIF file's parts, such as 500MB")

    add = parser.add_argument_group("to write a MAT file").add_argument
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
        "--labels",
        choices=("fieldtrip", "mne"),
        help="whose names the MEG channels get, such as MLC11 or MLC11-4304 (default: "
        "fieldtrip)",
    )
    add(
        "--trans",
        metavar="FILE",
        help="a *-trans.fif, or fsaverage: write a BEM, source spaces or an MRI in the "
        "head frame, where the sensors are",
    )
    add(
        "--src",
        metavar="FILE",
        type=Path,
        help="the *-src.fif or *-fwd.fif of a source estimate (default: x-src.fif beside "
        "x-stc.h5)",
    )
    add(
        "--ica",
        metavar="FILE",
        type=Path,
        help="the *-ica.fif that the data were cleaned with, to record in tra",
    )
    add(
        "--normalization",
        choices=("length", "full"),
        help="what compute_psd was given for a multitaper spectrum",
    )
    # As abbreviations these would also fit --trans.
    add("--t", "--tr", dest="trialinfo_column", type=column, help=argparse.SUPPRESS)
    # As abbreviations these would also fit --montage and --manufacturer.
    add(
        "--m",
        "--ma",
        dest="mat_version",
        choices=("auto", "7", "7.3"),
        help=argparse.SUPPRESS,
    )
    add_bids_arguments(parser)
    add_batch_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Convert the files, and say what was written."""
    options = reading_options(args)
    options |= {k: v for k, v in vars(args).items() if k in _OWN and v is not None}
    if args.bids:
        return convert_to_bids(args, options)
    for flag in ("manufacturer", *(flag for flag, _ in ENTITIES.values())):
        if getattr(args, flag) is not None:
            raise ValueError(f"--{flag} applies only with --bids.")
    *sources, target = list(args.paths) + ([args.out] if args.out else [])
    if not sources:
        raise argparse.ArgumentError(None, "OUT is missing")
    names_file = target.suffix.lower() == ".mat" or parse(target.name.lower()).ending
    if len(sources) == 1 and names_file and is_pattern(sources[0]):
        sources = expand(sources)
    many = (
        len(sources) > 1
        or is_folder_of_files(sources[0])
        or (is_pattern(sources[0]) and not names_file)
    )
    if many and names_file:
        raise ValueError(
            f"Several files need a folder to go to, not {target}. Use --out DIR."
        )
    if not (many or args.out or (is_folder_of_files(target) and not names_file)):
        from ._conversion import IN_FILES, convert_file
        from .console.hearing import hearing

        with hearing(sources[0].name, args.verbose) as remarks:
            held = convert_file(sources[0], target, **options)
        remarks.tell()
        held, _, files = held.partition(IN_FILES)
        where = f" in {target.parent}" * bool(files and target.parent.name)
        say(f"Wrote {files or target}{where}: {held}")
        return 0

    inputs = find_inputs(
        sources, recursive=args.recursive, results=True, skip=Written(target)
    )
    return run_jobs([_job(x, target.absolute(), options) for x in inputs], args)


def _job(source: Input, out: Path, options: dict[str, Any]) -> TrackedJob:
    folder, stem = out / source.place, stem_of(source.path)
    if source.path.suffix.lower() != ".mat":
        target = folder / f"{stem}.mat"
        return TrackedJob(_convert, source.path, target, options, name=source.name)
    target, options = folder / f"{stem}.fif", options | dict(name_by_kind=True)
    return TrackedJob(
        _convert, source.path, target, options, name=source.name, names=_names
    )


def _convert(source: Path, target: Path, **options: Any) -> str:
    """Convert one file of many. MNE is loaded only now that there is work."""
    from ._conversion import convert_file

    return convert_file(source, target, **options)


def _names(source: Path, target: Path, **options: Any) -> list[str]:
    """Return the names of a MAT file's results; none if its job is going to fail."""
    from ._conversion import planned_names
    from .console.hearing import hearing

    with contextlib.suppress(Exception), hearing(source.name):
        return planned_names(source, target, **options)
    return []
