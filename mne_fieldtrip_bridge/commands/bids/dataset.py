"""Move one recording's files into a dataset, whose shared files it only adds to."""

import contextlib
import os
import re
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ...runtime.files import check_destination
from ...runtime.record import note
from .names import DATATYPES, session_folder, stem_of
from .receipts import FOLDER
from .tables import read_json, read_tsv, write_tsv

_TOLERANCE_M = 1e-5
_ABANDONED_S = 30
_OWN = r"(split-\d+_)?(meg|eeg|ieeg|channels|events)\.\w+"


def own_files(folder: Path, entities: Mapping[str, str]) -> list[Path]:
    """List a recording's files in a folder, with its sidecar last."""
    pattern = f"{stem_of(entities)}_{_OWN}"
    found = [x for x in folder.glob("*") if re.fullmatch(pattern, x.name)]
    return sorted(
        found, key=lambda x: (x.name.endswith(f"_{folder.name}.json"), x.name)
    )


def move_in(
    staged: Path,
    root: Path,
    entities: Mapping[str, str],
    overwrite: bool,
    replaceable: list[Path],
) -> list[Path]:
    """Move the dataset ``staged``, of one recording, into ``root``; return its files.

    All is checked before anything moves, and the recording's sidecar moves last.
    """
    session = session_folder(staged, entities)
    (new,) = (session / kind for kind in DATATYPES if (session / kind).is_dir())
    folder = root / new.relative_to(staged)
    own = own_files(new, entities)
    with _alone(root / FOLDER / "lock"):
        former = own_files(folder, entities)
        for fname in former[::-1]:
            check_destination(fname, overwrite or fname in replaceable)
        stale = _settle_positions(new, folder, entities, overwrite, replaceable)
        shared = [x for x in staged.rglob("*") if x.is_file() and x not in own]
        moves, created = [], []
        for fname in shared:
            target = root / fname.relative_to(staged)
            if fname.name == "README" and any(root.glob("README*")):
                continue
            if target.exists() and target not in stale:
                if fname.suffix != ".tsv" or not _add_rows(fname, target, former):
                    continue
            elif fname.parent == new:
                created.append(target)
            moves.append((fname, target))
        folder.mkdir(parents=True, exist_ok=True)
        for fname in [*former[::-1], *stale]:
            fname.unlink()
        for fname, target in moves + [(x, folder / x.name) for x in own]:
            os.replace(fname, target)
    return created + [folder / fname.name for fname in own]


@contextlib.contextmanager
def _alone(lock: Path) -> Iterator[None]:
    """Keep other processes out, by a folder: making one is atomic on shared disks too."""
    while True:
        try:
            lock.mkdir(parents=True)
            break
        except FileExistsError:
            # It is held only while files are renamed, so an old one's process was killed.
            with contextlib.suppress(FileNotFoundError):
                if time.time() - lock.stat().st_mtime > _ABANDONED_S:
                    lock.rmdir()
            time.sleep(0.02)
    try:
        yield
    finally:
        with contextlib.suppress(FileNotFoundError):
            lock.rmdir()


def _add_rows(fname: Path, target: Path, gone: list[Path]) -> bool:
    """Put the rows of ``target`` before the new ones; tell whether that changes it."""
    before, new = read_tsv(target), read_tsv(fname)
    key, names = next(iter(new[0])), {f"{x.parent.name}/{x.name}" for x in gone}
    names -= {row[key] for row in new}
    rows = [row for row in before if row.get(key) not in names]
    known = {row.get(key): row for row in rows}
    columns = list(before[0] if before else new[0])
    for row in new:
        if row[key] not in known:
            rows.append({name: row.get(name, "n/a") for name in columns})
        elif key == "filename":
            known[row[key]].update({k: v for k, v in row.items() if k in columns})
        elif key == "name" and known[row[key]].get("x") == "n/a":
            known[row[key]].update(row)
    write_tsv(fname, rows)
    return rows != read_tsv(target)


def _settle_positions(
    new: Path,
    folder: Path,
    entities: Mapping[str, str],
    overwrite: bool,
    replaceable: list[Path],
) -> list[Path]:
    """Check the positions against those that the session has; return files to replace."""
    stem = stem_of(entities, "sub", "ses", "acq")
    pattern = rf"{stem}_(space-[^_]+_)?(electrodes|coordsystem)\.\w+"
    present = [x for x in folder.glob("*") if re.fullmatch(pattern, x.name)]
    others = [
        x
        for x in folder.glob(f"*_{folder.name}.json")
        if x not in own_files(folder, entities)
        and re.findall("_acq-([^_]+)", x.name) == re.findall("_acq-([^_]+)", stem)
    ]
    if not others and (overwrite or set(present) <= set(replaceable)):
        return present
    for fname in present:
        if folder.name == "meg" and fname.name.endswith("_coordsystem.json"):
            mine = new / fname.name
            if mine.exists() and read_json(mine) != read_json(fname):
                text = f"{fname.name} keeps the landmarks of an earlier run. "
                note("positions", "lost", text + "This run's own are in its FIF file.")
        elif fname.name.endswith("_electrodes.tsv"):
            for mine in new.glob("*_electrodes.tsv"):
                if mine.name != fname.name or not _agree(mine, fname):
                    raise ValueError(
                        f"Its electrodes lie elsewhere than {fname} says, and BIDS has one "
                        "such file for a session. Pass another --session or --acquisition, "
                        "or remove that file and its coordsystem.json."
                    )
    return []


def _agree(first: Path, second: Path) -> bool:
    one, other = (
        {
            row["name"]: [float(row[axis]) for axis in "xyz"]
            for row in read_tsv(fname)
            if "n/a" not in (row["x"], row["y"], row["z"])
        }
        for fname in (first, second)
    )
    return all(
        np.allclose(one[name], other[name], rtol=0, atol=_TOLERANCE_M)
        for name in one.keys() & other.keys()
    )
