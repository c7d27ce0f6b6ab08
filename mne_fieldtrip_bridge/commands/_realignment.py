"""Realign one file, and plan a group of them."""

import argparse
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..io.fif import FIF_ENDINGS, save_fif
from ..io.recordings import read_recording
from ..io.variables import find, load, naming
from ..io.writer import write
from ..realign import apply_realignment, arrays_in, average_sensors, fit_realignment
from ..runtime.files import check_destination
from ..runtime.record import doubt
from ..structures import Grad, HeadModel, RawData, Timelock
from ..structures.datatype import recognize
from .console.hearing import hearing
from .console.printing import report
from .studies import Job, expand

_PASSED_ON = ("inwardshift", "spheremesh", "headshape", "pruneratio", "trans")


def plan_realignment(
    args: argparse.Namespace,
) -> list[Job]:
    """Return a job for each input."""
    sources = expand(args.sources)
    headmodels = [path.absolute() for path in args.headmodel or []] or [None]
    if len(headmodels) not in (1, len(sources)):
        raise ValueError(
            f"Give one --headmodel, or one for each of the {len(sources)} inputs."
        )
    options = {n: getattr(args, n) for n in _PASSED_ON if getattr(args, n) is not None}
    if args.headmodel is None:
        options.setdefault("inwardshift", 0.025)
    options = {
        k: v.absolute() if isinstance(v, Path) else v for k, v in options.items()
    }
    accuracy = "point" if any(s.suffix.lower() == ".mat" for s in sources) else "normal"
    are_structures = all(s.suffix.lower() == ".mat" for s in sources)
    arrays = []
    for source in expand(args.template) if args.template else sources:
        try:
            with hearing(source.name, args.verbose) as remarks:
                is_named = args.data_name and source.suffix.lower() == ".mat"
                named = is_named and not args.template
                holder = load(source, args.data_name) if named else source
                arrays += arrays_in(
                    holder, ("grad",), accuracy, "own" if are_structures else "mne"
                )
        except (OSError, TypeError, ValueError):
            if args.template:
                raise
            report("warning", f"{source.name} has no MEG array to add to the template.")
        else:
            if source not in sources:  # an input's own job tells of it
                remarks.tell()
    with hearing("the template", args.verbose) as remarks:
        template = average_sensors(arrays)
    remarks.tell()
    options.update(
        template=template,
        data_name=args.data_name,
        overwrite=args.overwrite,
        verify=not args.no_verify,
    )
    each = headmodels * (len(sources) // len(headmodels))
    out = args.out.absolute()
    return [
        Job(
            realign_file,
            source,
            out / _output_name(source),
            options | dict(headmodel=head),
        )
        for source, head in zip(sources, each)
    ]


def _output_name(source: Path) -> str:
    keeps_format = source.name.lower().endswith((".mat", *FIF_ENDINGS))
    return source.name if keeps_format else f"{source.stem}_raw.fif"


def _read_headmodel(fname: Path | None) -> HeadModel | mne.bem.ConductorModel:
    if fname is None:
        doubt(
            "head model",
            "There is no --headmodel, so the head is taken to be a sphere of 9 cm "
            "radius, 4 cm above the origin.",
        )
        return mne.make_sphere_model(np.array([0, 0, 0.04]), 0.09, verbose="error")
    if fname.suffix.lower() == ".mat":
        return find(
            fname, None, lambda value: recognize(value) is HeadModel, skip=("cfg",)
        )[1]
    return mne.read_bem_solution(fname)


def realign_file(
    source: Path,
    target: Path,
    *,
    template: Grad,
    headmodel: Path | None,
    data_name: str | None = None,
    overwrite: bool = False,
    verify: bool = True,
    **options: Any,
) -> str:
    """Realign a file, keeping its format where that can be written; say how it went."""
    if target.exists() and target.samefile(source):
        raise ValueError(f"{target} is the input itself. Give --out another folder.")
    check_destination(target, overwrite)
    name = None
    if source.suffix.lower() == ".mat":
        name, inst = find(
            source, data_name, lambda value: recognize(value) in (RawData, Timelock)
        )
    else:
        inst = read_recording(source)
    model = _read_headmodel(headmodel)
    with naming(source):
        items = inst if isinstance(inst, list) else [inst]
        fits = [
            fit_realignment(item, template, model, verify=False, **options)
            for item in items
        ]
        problems = " ".join(dict.fromkeys(x for found in fits for x in found.problems))
        if problems and verify:
            raise ValueError(
                f"{problems} Nothing is written; --no-verify writes the result anyway."
            )
        if problems:
            doubt("realignment", problems)
        done = [apply_realignment(item, found) for item, found in zip(items, fits)]
    result = done if isinstance(inst, list) else done[0]
    if name is None:
        save_fif(result, target, overwrite=overwrite, keep=source)
    else:
        write(
            target, result, name if name.isidentifier() else "data", overwrite=overwrite
        )
    return "; ".join(repr(found).strip("<>").partition("| ")[2] for found in fits)
