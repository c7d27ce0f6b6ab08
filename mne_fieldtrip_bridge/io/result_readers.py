"""Read the files of MNE, mne-connectivity and nibabel that hold no recording."""

import csv
import glob
import json
from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np
import pandas as pd

from ..adapters.sources import IN_HEAD
from ..adapters.to_fieldtrip import to_fieldtrip
from ..runtime.messages import explain
from ..runtime.mne_versions import read_spectrum
from ..runtime.record import note
from ..structures import Source
from .fif import FIF_ENDINGS, content_of, has_remark, without_idle_warnings
from .file_names import IMAGE_ENDINGS, as_file_name, beside
from .result_writers import NOTES, kind_of_any, require_packages
from .variables import load


def read_result(fname: Path, src: Path | None = None) -> Any:
    """Return what such a file holds, or None if it is another kind of file.

    An estimate comes with its source spaces: those in ``src``, or else those beside it.
    """
    require_packages(fname)
    try:
        with without_idle_warnings():
            inst = _read(fname)
    except MemoryError:
        raise
    except Exception as error:  # each of MNE's readers fails in its own way
        raise ValueError(f"{fname.name}: {explain(error)}") from error
    if kind_of_any(inst) == "estimate":
        return _with_source_spaces(inst, fname, src)
    if fname.suffix.lower() == ".label":
        return _parcellation(inst, fname, src)
    if src is not None:
        raise ValueError(f"--src is for an estimate or labels, not for {fname.name}.")
    if kind_of_any(inst) == "image":
        return _with_region_names(inst, beside(fname, ".tsv"))
    return inst


def _read(fname: Path) -> Any:
    name = fname.name.lower()
    if name.endswith(IMAGE_ENDINGS):
        import nibabel

        return nibabel.load(fname)
    if name.endswith(FIF_ENDINGS):
        return _read_fif(fname)
    match fname.suffix.lower():
        case ".h5" | ".hdf5":
            return _read_hdf5(fname)
        case ".stc" | ".w":
            return mne.read_source_estimate(fname)
        case ".dip" | ".bdip":
            return mne.read_dipole(fname)
        case ".label":
            return [_read_label(path) for path in label_files(fname)]
        case ".lay":
            return load(fname)
        case ".lout":
            return _read_layout(fname)
        case ".nc":
            import mne_connectivity

            return mne_connectivity.read_connectivity(fname)
    return None


def _read_fif(fname: Path) -> Any:
    match content_of(fname):
        case "a forward solution":
            return mne.read_forward_solution(fname)
        case "source spaces":
            return mne.read_source_spaces(fname)
        case "an ICA":
            return mne.preprocessing.read_ica(fname)
        case "a covariance":
            return mne.read_cov(fname)
        case "a BEM":
            surfs = mne.read_bem_surfaces(fname)
            surfs.sort(key=lambda surf: -surf["id"])  # from the outside in
            frame = {IN_HEAD: True} if has_remark(fname, IN_HEAD) else {}
            return mne.bem.ConductorModel(is_sphere=False, surfs=surfs, **frame)
    return None


def label_files(fname: Path) -> list[Path]:
    """Return a label's file or, for ``x.label``, all the ``x-NAME-lh.label``."""
    if fname.suffix.lower() != ".label":
        return []
    pattern = f"{glob.escape(fname.stem)}-*-[lr]h.label"
    return [fname] if fname.exists() else sorted(fname.parent.glob(pattern))


def _read_label(fname: Path) -> mne.Label:
    """Take the name from the comment, if that is what the file was named after."""
    label = mne.read_label(fname)
    name = label.comment.removesuffix(f"-{label.hemi}")
    if name and f"-{as_file_name(name)}" in fname.stem:
        label.name = name
    return label


def _parcellation(labels: list[mne.Label], fname: Path, src: Path | None) -> Source:
    """Return the source model, with each position's label in ``parcellation``."""
    parts = fname.stem.split("-")
    near = [
        fname.with_name("-".join([*parts[:n], "src.fif"]))
        for n in range(len(parts), 0, -1)
    ]
    usual = next((path for path in near if path.exists()), near[-1])
    spaces = _source_spaces(fname, src, usual)
    if spaces.kind != "surface":
        raise ValueError(
            f"{fname.name} needs the source spaces of a surface, as --src."
        )
    names = list(dict.fromkeys(label.name for label in labels))
    index = np.zeros(sum(space["nuse"] for space in spaces))
    for label in labels:
        side = ("lh", "rh").index(label.hemi)
        if label.vertices.max(initial=-1) >= spaces[side]["np"]:
            raise ValueError(
                f"The label {label.name} has vertices that the source spaces lack. Give "
                "--src those of the same subject."
            )
        inside = np.isin(spaces[side]["vertno"], label.vertices)
        rows = np.flatnonzero(inside) + side * spaces[0]["nuse"]
        if index[rows].any():
            raise ValueError(
                f"The label {label.name} overlaps another, as parcels must not. Convert "
                "its file alone."
            )
        index[rows] = names.index(label.name) + 1
    # An estimate's way back puts each value in its row of the source model.
    stc = mne.SourceEstimate(index[:, None], [s["vertno"] for s in spaces], 0, 1)
    source = to_fieldtrip(stc, src=spaces)
    return source.replace(
        pow=None,
        powdimord=None,
        parcellation=np.nan_to_num(source["pow"]).reshape(-1, 1),
        parcellationlabel=names,
    )


def _with_region_names(image: Any, table: Path) -> Any:
    """Return an atlas if its table of ``index`` and ``name`` is there, or else the image."""
    if not table.is_file():
        return image
    with open(table, encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    if not rows or not all(
        (row.get("index") or "").isdecimal() and row.get("name") for row in rows
    ):
        return image
    names = {int(row["index"]): row["name"] for row in rows if int(row["index"])}
    volume = to_fieldtrip(image)
    values = np.asarray(volume["anatomy"])
    if not np.isin(values, [0, *names]).all():
        note(
            "labels",
            "lost",
            f"{table.name} does not name all values of the image, so it is not used.",
        )
        return image
    note("labels", "derived", f"The regions' names are those in {table.name}.")
    # FieldTrip numbers the regions as their names are listed.
    tissue = np.searchsorted([0, *sorted(names)], values).astype(float)
    labels = [names[value] for value in sorted(names)]
    return volume.replace(anatomy=None, tissue=tissue, tissuelabel=labels)


def _read_layout(fname: Path) -> mne.channels.Layout:
    """Scale the boxes by the file's own frame, so that its coordinates come back."""
    layout = mne.channels.read_layout(fname.absolute(), scale=False)
    left, right, bottom, top = layout.box
    layout.pos = (layout.pos - [left, bottom, 0, 0]) / max(right - left, top - bottom)
    return layout


def _notes(fname: Path) -> dict[str, Any]:
    with h5py.File(fname) as file:
        return json.loads(file.attrs.get(NOTES, "{}"))


def _read_hdf5(fname: Path) -> Any:
    """Choose the reader by the file's keys, since any name may end in ``.h5``."""
    with h5py.File(fname) as file:
        is_csd, keys = "conpy" in file, set(file.get("mnepython", ()))
        has_time = "key_times" in keys
    if is_csd:
        return mne.time_frequency.read_csd(str(fname))
    if "key_vertices" in keys:
        return mne.read_source_estimate(fname)
    if "idx_0" in keys or ("key_freqs" in keys and has_time):
        return mne.time_frequency.read_tfrs(fname)
    if "key_freqs" in keys:
        spectrum = read_spectrum(fname)
        if metadata := _notes(fname).get("metadata"):
            spectrum.metadata = pd.DataFrame(metadata)
        return spectrum
    if fname.stem.endswith("fwd"):
        return mne.read_forward_solution(fname)
    raise ValueError(
        "The file holds no spectrum, TFR, CSD or source estimate of MNE's."
    )


def _source_spaces(fname: Path, src: Path | None, usual: Path) -> mne.SourceSpaces:
    if src is None:
        src = usual
        if not src.exists():
            raise ValueError(
                f"{fname.name} does not hold its source space, and there is no "
                f"{src.name} beside it. Give --src a *-src.fif or a *-fwd.fif."
            )
        note("source space", "derived", f"The positions are those in {src.name}.")
    if not src.exists():
        raise FileNotFoundError(f"{src} does not exist.")
    spaces = read_result(src) if src.name.lower().endswith(FIF_ENDINGS) else None
    spaces = spaces["src"] if isinstance(spaces, mne.Forward) else spaces
    if not isinstance(spaces, mne.SourceSpaces):
        raise ValueError(
            f"{src.name} holds no source spaces. Give --src a *-src.fif or a *-fwd.fif."
        )
    return spaces


def _with_source_spaces(
    stc: Any, fname: Path, src: Path | None
) -> tuple[Any, mne.SourceSpaces]:
    spaces = _source_spaces(fname, src, beside(fname, "-src.fif"))
    if fname.suffix == ".h5":
        notes = _notes(fname)
        for key, value in notes.get("estimate", {}).items():
            if key.startswith("fieldtrip_"):
                setattr(stc, key, value)
        for key in notes.get("space", {}):
            spaces[0].setdefault(key, True)
    return stc, spaces
