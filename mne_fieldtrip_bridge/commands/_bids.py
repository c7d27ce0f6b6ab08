"""Plan and run ``convert --bids``."""

import argparse
import functools
import os
from pathlib import Path
from typing import Any

from .bids import names, receipts
from .console.flags import READING, flag_of
from .studies import Job, TrackedJob, find_inputs, run_jobs

_FOR_ALL = ("overwrite", "strict", "manufacturer")


def convert_to_bids(args: argparse.Namespace, options: dict[str, Any]) -> int:
    """Name every recording before any is written, and return the exit status."""
    names.require_packages()
    if args.out:
        raise ValueError("Give --bids or --out, not both.")
    root = Path(os.path.realpath(args.bids))
    if args.manufacturer:
        options = options | dict(manufacturer=args.manufacturer)
    jobs: dict[str, Job] = {}
    for source in find_inputs(args.paths, recursive=args.recursive, skip={root}):
        is_mat = source.path.suffix.lower() == ".mat"
        known = {*_FOR_ALL, *((*READING, "data_name") if is_mat else ["cnt_format"])}
        if idle := [flag_of(x) for x in options if x not in known or x == "kind"]:
            raise ValueError(
                f"{', '.join(idle)} cannot apply to {source.name} with --bids. Leave "
                "that out."
            )
        if source.path.resolve().is_relative_to(root) and not is_mat:
            raise ValueError(f"{source.path} is in {root}. Give --bids another folder.")
        entities = names.entities_of(source.path, vars(args))
        stem = names.recording_name(entities, source.path)
        if other := jobs.get(stem.casefold()):
            raise ValueError(
                f"{other.source} and {source.path} would both become {stem}. Put run-1 "
                "and run-2 in their names, or convert each with its own --run or --task."
            )
        receipt = root / receipts.FOLDER / f"{stem}.txt"
        work = functools.partial(_convert, receipt, entities)
        jobs[stem.casefold()] = TrackedJob(
            work, source.path, receipt, options, name=source.name
        )
    for job in jobs.values():
        receipts.withdraw_if_incomplete(job.target)
    return run_jobs(list(jobs.values()), args)


def _convert(
    receipt: Path, entities: dict[str, str], source: Path, target: Path, **options: Any
) -> str:
    """Write one recording. ``target`` is where its receipt waits for the manifest."""
    from ._conversion import library_options
    from .bids.writing import write_bids

    options = library_options(source, options.get("data_name"), options)
    own = receipts.untouched_files(receipt, source)
    held, files = write_bids(source, receipt.parents[1], entities, own, **options)
    receipts.list_files(receipt, source, files)
    target.write_text(held + "\n", "utf-8")
    return held
