"""Realign MEG files to a template array."""

import argparse
import itertools
from pathlib import Path
from typing import Any

from .console.printing import report
from .studies import (
    A_FILE,
    Study,
    TrackedJob,
    Written,
    add_batch_arguments,
    find_inputs,
    matches,
    run_jobs,
)

_PASSED_ON = ("inwardshift", "spheremesh", "headshape", "pruneratio", "trans")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("sources", metavar="IN", type=Path, nargs="+", help="files, or folders of them")
    add(
        "--out",
        metavar="DIR",
        type=Path,
        required=True,
        help="the folder for the results",
    )
    add(
        "--template",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="files whose arrays are averaged (default: the inputs')",
    )
    add(
        "--headmodel",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="a FieldTrip head model or MNE's BEM, or one for each input (default: a "
        "sphere of 9 cm radius, 4 cm above the origin)",
    )
    add("--trans", metavar="FILE", type=Path, help="head to MRI, for MNE's BEM")
    add(
        "--inwardshift",
        metavar="METRES",
        type=float,
        help="about 0.025 for a skin surface, and 0.01 for a brain surface; needed "
        "with --headmodel",
    )
    add(
        "--spheremesh",
        metavar="N",
        type=int,
        help="the number of dipoles (default: 642)",
    )
    add("--headshape", metavar="FILE", type=Path, help="the surface for the layer")
    add("--pruneratio", type=float, help="use FieldTrip's truncation, such as 1e-3")
    add(
        "--no-verify",
        action="store_true",
        help="write a result even if it fails its checks",
    )
    add("--data-name", metavar="NAME", help="the variable in the MAT files")
    add("--overwrite", action="store_true", help="replace results that exist")
    add_batch_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Realign each file, and say how it went."""
    inputs = find_inputs(args.sources, recursive=args.recursive, skip=Written(args.out))
    sources = [source.path for source in inputs]
    given = find_inputs(
        args.template or [], recursive=args.recursive, skip=Written(args.out)
    )
    templates = [template.path for template in given] or sources
    # Each is for the input at its place, so one that is given twice counts twice.
    headmodels = [x for path in args.headmodel or [] for x in matches(path)]
    if len(headmodels) not in (0, 1, len(sources)):
        raise ValueError(
            f"Give one --headmodel, or one for each of the {len(sources)} inputs."
        )
    options = {n: getattr(args, n) for n in _PASSED_ON if getattr(args, n) is not None}
    if args.headmodel is None:
        options.setdefault("inwardshift", 0.025)
    options.update(
        data_name=args.data_name,
        overwrite=args.overwrite,
        verify=not args.no_verify,
        # The template is built to suit the inputs' formats.
        formats=sorted({_format_of(source) for source in sources}),
    )
    jobs = [
        TrackedJob(
            _realign,
            source.path,
            args.out.absolute() / source.place / _output_name(source.path),
            options | dict(headmodel=headmodel),
            name=source.name,
            uses=templates,
        )
        for source, headmodel in zip(inputs, itertools.cycle(headmodels or [None]))
    ]

    def prepare(study: Study) -> dict[str, Any]:
        from ._realignment import template_for

        template = template_for(sources, templates, study.untracked, args)
        _warn_of_other_templates(study, templates)
        return dict(template=template)

    return run_jobs(jobs, args, prepare)


def _format_of(source: Path) -> str:
    return "MAT" if source.suffix.lower() == ".mat" else "recording"


def _output_name(source: Path) -> str:
    keeps_format = source.name.lower().endswith((".mat", ".fif", ".fif.gz"))
    return source.name if keeps_format else f"{source.stem}_raw.fif"


def _realign(source: Path, target: Path, *, formats: list[str], **options: Any) -> str:
    """Realign one file of many. MNE is loaded only now that there is work."""
    from ._realignment import realign_file

    return realign_file(source, target, **options)


def _warn_of_other_templates(study: Study, templates: list[Path]) -> None:
    digests = study.digests(templates)
    for path, made in study.others():
        # The template's files come first, and then one for each option that names one.
        n_named = list(made.settings.values()).count(A_FILE)
        theirs = [file.sha256 for file in made.uses[: len(made.uses) - n_named]]
        if "formats" in made.settings and theirs != digests:
            report(
                "warning",
                f"{path} is not part of this run, and was realigned to another template. "
                "Give all inputs in one command, or the same --template each time.",
            )
            return
