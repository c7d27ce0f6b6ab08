"""Find a recording's subject, session, task and run, and its place in a BIDS dataset."""

import argparse
import importlib.util
import re
from collections.abc import Mapping
from pathlib import Path

# In the order of a BIDS name: each key, its flag, and its spellings before a number.
ENTITIES = {
    "sub": ("subject", "subject|subj|sub|s"),
    "ses": ("session", "session|sess|ses"),
    "task": ("task", "task"),
    "acq": ("acquisition", "acq"),
    "run": ("run", "run"),
}
DATATYPES = ("meg", "eeg", "ieeg")
_N_FOLDERS = 4


def add_bids_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare ``--bids`` and the flags that go with it."""
    add = parser.add_argument_group("to write a BIDS dataset").add_argument
    add("--bids", metavar="ROOT", type=Path, help="its folder, in place of OUT")
    for key, (flag, _) in ENTITIES.items():
        label = "NUMBER" if key == "run" else "LABEL"
        add(f"--{flag}", metavar=label, help=f"default: from {key}-{label} in the path")
    add("--manufacturer", metavar="NAME", help="default: for MEG, the sensors' make")


def require_packages() -> None:
    """Raise an error that names the extra, unless it is installed."""
    if not all(map(importlib.util.find_spec, ("mne_bids", "pybv"))):
        raise ValueError(
            "--bids needs the extra [bids]. Install it with: pip install mne-bids pybv"
        )


def entities_of(source: Path, given: Mapping[str, str | None]) -> dict[str, str]:
    """Return the labels by BIDS's keys; ``given`` has those of the flags, by flag."""
    names = [source.name.partition(".")[0]]
    names += [folder.name for folder in source.parents][:_N_FOLDERS]
    found = {}
    for key, (flag, spellings) in ENTITIES.items():
        label = given.get(flag)
        if label is not None:
            label = label.removeprefix(f"{key}-")
        else:
            label = _in_names(names, key, spellings, source)
        if label is None:
            if key in ("sub", "task"):
                raise ValueError(
                    f"Nothing in {source} names the {flag}. Pass --{flag}, or put "
                    f"{key}-LABEL in the name of the file or of its folder."
                )
        elif re.fullmatch("[0-9]+" if key == "run" else "[A-Za-z0-9]+", label):
            found[key] = label
        else:
            allowed = "digits" if key == "run" else "letters and digits"
            raise ValueError(
                f"The {flag} of {source.name} is {label!r}, but BIDS allows only "
                f"{allowed}. Pass another --{flag}."
            )
    return found


def _in_names(names: list[str], key: str, spellings: str, source: Path) -> str | None:
    """Look for BIDS's own spelling, as ``sub-ab1``, and then for a lab's, as ``Subj_01``."""
    own = rf"(?:^|_){key}-([^_]+)"
    usual = rf"(?:{spellings})[-_ ]?([0-9]+)(?![^-_ ])"
    # A folder must start with it, since those above a study can have any name.
    for in_file, in_folder in ((own, own), (rf"(?:^|[-_ ]){usual}", f"^{usual}")):
        patterns = [in_file] + [in_folder] * _N_FOLDERS
        labels = [
            x for p, name in zip(patterns, names) for x in re.findall(p, name, re.I)
        ]
        if len({label.lstrip("0").lower() for label in labels}) > 1:
            flag = ENTITIES[key][0]
            raise ValueError(
                f"{source} names the {flag} as both {labels[0]} and "
                f"{next(x for x in labels if x != labels[0])}. Pass --{flag}."
            )
        if labels:
            return labels[0]
    return None


def stem_of(entities: Mapping[str, str], *keys: str) -> str:
    """Return the start of a file's name, of all entities or only of ``keys``."""
    return "_".join(f"{k}-{v}" for k, v in entities.items() if k in keys or not keys)


def session_folder(root: Path, entities: Mapping[str, str]) -> Path:
    """Return the folder that holds ``meg``, ``eeg`` or ``ieeg``."""
    return root.joinpath(*stem_of(entities, "sub", "ses").split("_"))


def recording_name(entities: Mapping[str, str], source: Path) -> str:
    """Return what no two inputs may share. ``x_meg.mat`` and ``x_eeg.mat`` are two."""
    suffix = source.name.partition(".")[0].rpartition("_")[2].lower()
    return stem_of(entities) + f"_{suffix}" * (suffix in DATATYPES)
