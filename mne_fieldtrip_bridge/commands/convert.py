"""Convert a MAT file to one of MNE's, or anything that MNE reads to a MAT file."""

import argparse
import glob
import re
from pathlib import Path

from ..io.file_names import FORMATS, MEMBER, parse, usual_name
from .console.flags import add_reading_arguments, column, reading_options
from .console.printing import say
from .studies import Job, add_batch_arguments, expand, is_folder_of_files, run_jobs

_OWN = (
    *("data_name", "overwrite", "strict", "split_size"),
    *("mat_version", "accuracy", "trans", "labels"),
    *("each", "src", "normalization"),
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
        "--normalization",
        choices=("length", "full"),
        help="what compute_psd was given for a multitaper spectrum",
    )
    # As abbreviations these would also fit --trans.
    add("--t", "--tr", dest="trialinfo_column", type=column, help=argparse.SUPPRESS)
    # As an abbreviation it would also fit --montage.
    add("--m", dest="mat_version", choices=("auto", "7", "7.3"), help=argparse.SUPPRESS)
    add_batch_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Convert the files, and say what was written."""
    from ._conversion import IN_FILES, convert_file
    from .console.hearing import hearing

    options = reading_options(args)
    options |= {k: v for k, v in vars(args).items() if k in _OWN and v is not None}
    *sources, target = list(args.paths) + ([args.out] if args.out else [])
    if not sources:
        raise argparse.ArgumentError(None, "OUT is missing")
    names_file = target.suffix.lower() == ".mat" or parse(target.name.lower()).ending
    many = len(sources) > 1 or is_folder_of_files(sources[0])
    if many and names_file:
        raise ValueError(
            f"Several files need a folder to go to, not {target}. Use --out DIR."
        )
    if not (many or args.out or (is_folder_of_files(target) and not names_file)):
        with hearing(sources[0].name, args.verbose) as remarks:
            held = convert_file(sources[0], target, **options)
        remarks.tell()
        held, _, files = held.partition(IN_FILES)
        where = f" in {target.parent}" * bool(files and target.parent.name)
        say(f"Wrote {files or target}{where}: {held}")
        return 0

    jobs = []
    present = [path.name for path in target.glob(f"*{MEMBER}*")]
    for source in expand(sources, results=True):
        stem = target.absolute() / Path(source.name.removesuffix(".gz")).stem
        if source.suffix.lower() == ".mat":
            fif = stem.with_name(f"{stem.name}.fif")
            named = options | dict(name_by_kind=True)
            outputs = _outputs(stem, args.kind, present)
            jobs.append(Job(convert_file, source, fif, named, outputs))
        else:
            jobs.append(
                Job(convert_file, source, stem.with_name(f"{stem.name}.mat"), options)
            )
    return run_jobs(jobs, args)


def _outputs(stem: Path, kind: str | None, present: list[str]) -> list[Path]:
    """List the names under which a MAT file's result may stand in a batch."""
    kinds = [kind] if kind in FORMATS else list(FORMATS)
    names = [usual_name(stem.name, each) for each in kinds]
    if kind == "labels":
        names = [f"{stem.name}.tsv"]
        names += [
            path.name for path in stem.parent.glob(f"{glob.escape(stem.name)}-*.label")
        ]
    for name in list(names):
        start, ending, _ = parse(name)
        member = re.escape(start + MEMBER) + r"[\d_]+" + re.escape(ending)
        names += [other for other in present if re.fullmatch(member, other)]
    return [stem.with_name(name) for name in names]
