"""Convert a MAT file to FIF, or anything that MNE reads to a MAT file."""

import argparse
from pathlib import Path

from ._batch import Job, add_batch_arguments, expand, is_folder_of_files, run_jobs
from ._console import say
from ._flags import add_reading_arguments, column, reading_options

_OWN = (
    *("data_name", "overwrite", "strict", "split_size"),
    *("mat_version", "accuracy", "trans", "labels"),
)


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
    add("--strict", action="store_true", help="write nothing if anything would warn")
    add_reading_arguments(parser)

    add = parser.add_argument_group("to write a FIF file").add_argument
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
    # As abbreviations these would also fit --trans.
    add("--t", "--tr", dest="trialinfo_column", type=column, help=argparse.SUPPRESS)
    # As an abbreviation it would also fit --montage.
    add("--m", dest="mat_version", choices=("auto", "7", "7.3"), help=argparse.SUPPRESS)
    add_batch_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Convert the files, and say what was written."""
    from ._conversion import convert_file, fif_names
    from ._hearing import hearing

    options = reading_options(args)
    options |= {k: v for k, v in vars(args).items() if k in _OWN and v is not None}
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
        with hearing(sources[0].name, args.verbose) as remarks:
            held = convert_file(sources[0], target, **options)
        remarks.tell()
        say(f"Wrote {target}: {held}")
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
