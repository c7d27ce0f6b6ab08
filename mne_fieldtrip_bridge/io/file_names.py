"""The names under which MNE, mne-connectivity and nibabel keep each kind of object."""

import re
from pathlib import Path
from typing import NamedTuple


class Format(NamedTuple):
    """A kind in words, and the endings of its files, of which the first is the usual one."""

    what: str
    endings: tuple[str, ...]


def _fif(*tags: str) -> tuple[str, ...]:
    return tuple(f"-{tag}{ending}" for tag in tags for ending in (".fif", ".fif.gz"))


IMAGE_ENDINGS = (".nii.gz", ".nii", ".mgz", ".mgh")
FORMATS = {
    "raw": Format("raw data", _fif("raw")),
    "epochs": Format("epochs", _fif("epo")),
    "evoked": Format("an average", _fif("ave")),
    "info": Format("a sensor array", _fif("info")),
    "ica": Format("an ICA", _fif("ica")),
    "covariance": Format("a covariance", _fif("cov")),
    "forward": Format("a forward solution", _fif("fwd")),
    "conductor": Format("a BEM", _fif("bem-sol", "bem")),
    "source_space": Format("a source space", _fif("src")),
    "spectrum": Format("a spectrum", ("-psd.h5", "-spectrum.h5")),
    "tfr": Format("a time-frequency representation", ("-tfr.h5",)),
    "csd": Format("a cross-spectral density", ("-csd.h5",)),
    "connectivity": Format("connectivity", (".nc",)),
    "estimate": Format(
        "a source estimate", ("-stc.h5", "-vl.stc", "-lh.stc", "-rh.stc", ".stc")
    ),
    "dipole": Format("a dipole", (".bdip", ".dip")),
    "layout": Format("a layout", (".lout", ".lay")),
    "image": Format("an image", IMAGE_ENDINGS),
    "labels": Format("the labels of a mesh", (".label",)),
}
MEASUREMENTS = ("raw", "epochs", "evoked", "info")
_PLAIN_ENDINGS = (".fif", ".fif.gz", ".h5")
# MNE's readers warn of a name that lacks the tag of these kinds.
_TAGGED = ("ica", "covariance", "forward", "source_space", "tfr")
MEMBER = "_item"


class Name(NamedTuple):
    """A file's name in two parts, and the kind that its ending asks for."""

    stem: str
    ending: str
    kind: str | None


def parse(name: str) -> Name:
    """Split ``x-epo.fif`` or ``x_epo.fif``. An ending that is not known is empty."""
    known = [(e, kind) for kind, form in FORMATS.items() for e in form.endings]
    for ending, kind in [*known, *((e, None) for e in _PLAIN_ENDINGS)]:
        start = "(?:^|[-_])" if kind in MEASUREMENTS else "[-_]"
        pattern = re.sub(r"^\\-", start, re.escape(ending))
        if found := re.search(f"{pattern}$", name):
            return Name(name[: found.start()], found[0], kind)
    return Name(name, "", None)


def usual_name(stem: str, kind: str) -> str:
    """Add a kind's usual ending to a stem, which may have the tag already."""
    ending = FORMATS[kind].endings[0]
    tagged = stem + ending[ending.index(".") :]
    found = parse(tagged)
    return tagged if found.stem and found.kind == kind else stem + ending


def fitted_name(name: str, kind: str, always_tag: bool = False) -> str | None:
    """Return the name with the tag that MNE asks for, or None if it is of another format."""
    stem, ending, asked = parse(name)
    if asked is not None:
        return name if asked == kind else None
    tagged = [e for e in FORMATS[kind].endings if e.endswith(ending)]
    if not (ending and tagged):
        return None
    return stem + tagged[0] if always_tag or kind in _TAGGED else name


def beside(fname: Path, ending: str) -> Path:
    """Return the file that goes with another: ``x-src.fif`` for ``x-stc.h5``."""
    return fname.with_name(parse(fname.name).stem + ending)


def as_file_name(text: str) -> str:
    """Return a region's name with only characters that are harmless in a file's."""
    return re.sub(r"[^\w+-]", "_", text)[:100]
