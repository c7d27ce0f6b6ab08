"""Realign one file, and build the template of a group of them."""

import argparse
from pathlib import Path
from typing import Any, cast

import mne
import numpy as np
from scipy.spatial.distance import cdist

from ..io.fif import save_fif
from ..io.recordings import read_recording
from ..io.variables import find, load, naming
from ..io.writer import write
from ..realign import apply_realignment, arrays_in, average_sensors, fit_realignment
from ..runtime.files import check_destination
from ..runtime.record import doubt
from ..structures import Grad, HeadModel, RawData, Timelock
from ..structures.datatype import recognize
from ..structures.transform import convert_units
from .console.hearing import hearing
from .console.printing import report

_SAME_PLACE_M = 1e-4


def template_for(
    sources: list[Path],
    files: list[Path],
    earlier: list[Path],
    args: argparse.Namespace,
) -> Grad:
    """Return the mean array of ``files``, on which the ``earlier`` results must lie too."""
    accuracy = "point" if any(s.suffix.lower() == ".mat" for s in sources) else "normal"
    are_structures = all(s.suffix.lower() == ".mat" for s in sources)
    arrays = []
    for source in files:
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
    for result in earlier:
        with hearing(result.name):
            head: Any = "own" if are_structures else "mne"
            (array, *_) = arrays_in(result, ("grad",), accuracy, head)
            distance_m = _distance_m(array, template)
        if distance_m > _SAME_PLACE_M:
            raise ValueError(
                f"{result} is from an earlier run, and its sensors lie up to "
                f"{1e3 * distance_m:.1f} mm from this run's template. Pass --overwrite "
                "to realign all inputs again, or name the former files with --template."
            )
    return cast(Grad, template)


def _distance_m(array: Grad, template: Any) -> float:
    """Return how far an array's sensors are at most from the template's nearest."""
    ours, theirs = (convert_units(x, "m").chanpos for x in (template, array))
    is_reference = [str(kind).startswith("ref") for kind in array.chantype or ()]
    theirs = theirs[np.logical_not(is_reference)] if is_reference else theirs
    ours, theirs = (pos[np.isfinite(pos).all(axis=1)] for pos in (ours, theirs))
    return float(cdist(theirs, ours).min(axis=1).max(initial=0))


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
