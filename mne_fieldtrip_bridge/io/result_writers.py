"""Write whatever `to_mne` gives, in the file that MNE or nibabel has for it."""

import copy
import csv
import importlib.util
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import mne
import numpy as np

from ..adapters.sensors import is_adjacency
from ..adapters.sources import IN_HEAD, space_of
from ..runtime.mne_private import save_dipole
from ..runtime.record import lose, note
from ..structures.labels import name_some
from .fif import add_remark, kind_of, without_idle_warnings, write_fif
from .file_names import MEASUREMENTS, as_file_name, beside, parse

NOTES = "mne_fieldtrip_bridge"
_TF = mne.time_frequency
_KIND_BY_CLASS: dict[Any, str] = {
    mne.preprocessing.ICA: "ica",
    mne.Covariance: "covariance",
    mne.Forward: "forward",
    mne.bem.ConductorModel: "conductor",
    mne.SourceSpaces: "source_space",
    _TF.Spectrum | _TF.EpochsSpectrum: "spectrum",
    _TF.BaseTFR: "tfr",
    _TF.CrossSpectralDensity: "csd",
    mne.Dipole: "dipole",
    mne.channels.Layout: "layout",
    mne.Label: "labels",
}
_KIND_BY_ATTRIBUTE = dict(
    vertices="estimate", n_estimated_nodes="connectivity", dataobj="image"
)


class Result(NamedTuple):
    """An object, and what goes beside it: a source space, or the names of an atlas."""

    kind: str
    inst: Any
    companion: Any = None


def kind_of_any(inst: object) -> str | None:
    """Return the kind of an object that has a file."""
    kinds = [kind_of(inst)]
    kinds += [kind for cls, kind in _KIND_BY_CLASS.items() if isinstance(inst, cls)]
    kinds += [kind for name, kind in _KIND_BY_ATTRIBUTE.items() if hasattr(inst, name)]
    return next(filter(None, kinds), None)


def results_in(value: Any, companion: Any = None) -> Iterator[Result]:
    """Yield each thing in what `to_mne` gave, or say why it has no file."""
    kind = kind_of_any(value)
    if kind == "conductor" and value["is_sphere"]:
        raise ValueError(
            "This is a spherical head model, for which MNE has no file. In Python, "
            "ftb.read gives it."
        )
    if kind:
        yield Result(kind, value, companion)
    elif isinstance(value, list) and value and kind_of_any(value[0]) == "labels":
        yield Result("labels", value, companion)
    elif isinstance(value, list):
        for item in value:
            yield from results_in(item, companion)
    elif is_adjacency(value):
        raise ValueError(
            "These are the channels' neighbours, for which MNE has no file of its own. "
            "In Python, ftb.read gives their adjacency."
        )
    elif isinstance(value, tuple) and isinstance(value[1], mne.SourceSpaces | dict):
        yield from results_in(*value)
    else:
        what = "clusters" if isinstance(value, tuple) else type(value).__name__
        raise ValueError(f"MNE has no file for {what}. In Python, use ftb.read.")


def spell_in_ascii(inst: Any) -> None:
    """Escape the labels that MNE cannot save to FIF, in place."""
    kind = kind_of_any(inst)
    if kind not in (*MEASUREMENTS, "ica", "forward", "covariance"):
        return
    escaped = {
        name: name.encode("ascii", "backslashreplace").decode()
        for name in inst.ch_names
        if not name.isascii()
    }
    if not escaped:
        return
    info = inst["info"] if kind == "forward" else getattr(inst, "info", inst)
    lists = [proj["data"]["col_names"] for proj in info.get("projs", [])]
    if kind in MEASUREMENTS:
        inst.rename_channels(escaped)
    elif kind == "covariance":
        lists += [inst["names"], inst["bads"]]
    else:
        mne.rename_channels(info, escaped)
        lists.append(inst["sol"]["row_names"] if kind == "forward" else inst.ch_names)
    for names in lists:
        names[:] = [escaped.get(name, name) for name in names]
    lose(
        "labels",
        "MNE saves only ASCII labels to FIF, so some became "
        f"{name_some(list(escaped.values()))}. ftb.read keeps them as they are.",
    )


def require_packages(fname: Path) -> None:
    """Name the packages that a file needs, if they are missing."""
    extra, needed = {
        ".h5": ("hdf5", ["h5io"]),
        ".nc": ("connectivity", ["mne_connectivity", "h5netcdf"]),
    }.get(fname.suffix.lower(), ("", []))
    if missing := [name for name in needed if not importlib.util.find_spec(name)]:
        raise ValueError(
            f"{fname.name} needs the extra [{extra}]. Install it with: pip install "
            + " ".join(missing).replace("_", "-")
        )


def write_result(result: Result, fname: Path, split_size: str = "2GB") -> None:
    """Write a result and its companion, under a name that suits its kind."""
    kind, inst, companion = result
    require_packages(fname)
    if kind in MEASUREMENTS:
        write_fif(inst, fname, split_size)
    elif kind == "forward":
        mne.write_forward_solution(fname, inst)
    elif kind == "conductor":
        _write_bem(inst, fname)
    elif kind == "estimate":
        _write_estimate(inst, companion, fname)
    elif kind == "spectrum" and getattr(inst, "metadata", None) is not None:
        _write_spectrum_with_metadata(inst, fname)
    elif kind == "layout":
        _write_layout(inst, fname)
    elif kind == "labels":
        _write_labels(inst, fname)
    elif kind == "image":
        import nibabel

        nibabel.save(inst, fname)
        if fname.suffix in (".mgz", ".mgh") and space_of(inst) == "neuromag":
            lose(
                "frame",
                f"The image is in the head frame, which a {fname.suffix} file cannot state. "
                "It will be taken for an MRI's frame. A .nii file keeps the frame.",
            )
    elif isinstance(inst, mne.Dipole):
        save_dipole(inst, fname)
    else:
        with without_idle_warnings():
            inst.save(fname)
    if fname.suffix == ".dip":
        note(
            "precision",
            "lost",
            "A .dip file rounds to 0.1 ms, 0.01 mm and 0.001 nAm. A .bdip file does not.",
        )
    if isinstance(companion, mne.SourceSpaces):
        companion.save(beside(fname, "-src.fif"))
    elif companion is not None:
        with open(beside(fname, ".tsv"), "w", encoding="utf-8", newline="") as file:
            rows = [("index", "name"), *((v, name) for name, v in companion.items())]
            csv.writer(file, delimiter="\t", lineterminator="\n").writerows(rows)


def _add_notes(fname: Path, notes: dict[str, Any]) -> None:
    with h5py.File(fname, "a") as file:
        file.attrs[NOTES] = json.dumps(notes)


def _write_spectrum_with_metadata(spectrum: Any, fname: Path) -> None:
    """Keep the metadata aside: MNE would need PyTables to write them, and to read them."""
    table = spectrum.metadata
    spectrum = spectrum.copy()
    spectrum.metadata = None
    spectrum.save(fname)
    plain = {
        str(name): (col if col.dtype.kind in "biuf" else col.astype(str)).tolist()
        for name, col in table.items()
    }
    _add_notes(fname, dict(metadata=plain))
    note(
        "metadata",
        "lost",
        "MNE reads this spectrum with its events but without the metadata from trialinfo, "
        "which would need PyTables. They return when the file is converted back.",
    )


def _write_bem(bem: mne.bem.ConductorModel, fname: Path) -> None:
    if parse(fname.name).ending[1:].startswith("bem."):
        mne.write_bem_surfaces(fname, bem["surfs"])
    else:
        mne.write_bem_solution(fname, bem)
    if bem.get(IN_HEAD):  # MNE takes only a BEM that is said to be in the MRI frame
        add_remark(fname, IN_HEAD)


def _write_estimate(stc: Any, src: mne.SourceSpaces, fname: Path) -> None:
    if fname.suffix == ".h5":
        stc.save(fname, ftype="h5")
        # What the adapters mark on the two, MNE does not save.
        notes = dict(
            estimate={k: v for k, v in vars(stc).items() if k.startswith("fieldtrip_")},
            space={k: v for k, v in src[0].items() if v is True},
        )
        _add_notes(fname, notes)
        return
    stem, ending, _ = parse(fname.name)
    own = (
        ("-lh.stc", "-rh.stc") if isinstance(stc, mne.SourceEstimate) else ("-vl.stc",)
    )
    largest = np.abs(stc.data[np.isfinite(stc.data)]).max(initial=0)
    single = np.finfo(np.float32)
    obstacles = {
        "vectors": stc.data.ndim == 3,
        "complex values": np.iscomplexobj(stc.data),
        "a hemisphere without sources": not all(map(len, stc.vertices)),
        "values of this size": largest and not single.tiny * 1e6 < largest < single.max,
    }
    if found := [text for text, applies in obstacles.items() if applies]:
        raise ValueError(f"A .stc file cannot hold {found[0]}. Name it {stem}-stc.h5.")
    if not stem or ending not in (*own, ".stc"):
        raise ValueError(
            f"This is an estimate on a {src.kind} source space. End it in {own[0]}."
        )
    stc.save(fname.parent / stem, ftype="stc")
    if field := getattr(stc, "fieldtrip_parameter", None):
        note(
            "field",
            "lost",
            f"A .stc file does not say that its values are {field}. To convert it back, "
            f"pass parameter='{field}'.",
        )


def _write_layout(layout: mne.channels.Layout, fname: Path) -> None:
    """Write with all digits: `Layout.save` rounds to a hundredth of the whole."""
    left, right, bottom, top = layout.box
    boxes = layout.pos * max(right - left, top - bottom) + [left, bottom, 0, 0]
    if fname.suffix == ".lay":  # FieldTrip's format, which has the centres
        boxes[:, :2] += boxes[:, 2:] / 2
    names = [
        n if re.fullmatch(r"\S+( \S+)?", n) else "_".join(n.split())
        for n in layout.names
    ]
    if changed := [new for new, old in zip(names, layout.names) if new != old]:
        lose(
            "labels",
            "MNE reads at most one space in a layout's names, so some became "
            f"{name_some(changed)}.",
        )
    lines = [" ".join(f"{x:.9g}" for x in layout.box)] * (fname.suffix == ".lout")
    for number, (box, name) in enumerate(zip(boxes, names), 1):
        lines.append(" ".join([str(number), *(f"{x:.9g}" for x in box), name]))
    fname.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _write_labels(labels: list[mne.Label], fname: Path) -> None:
    """Write ``x-NAME-lh.label`` for each, with only harmless characters in the name."""
    stem, taken = parse(fname.name).stem, set()
    for label in labels:
        name = as_file_name(label.name.removesuffix(f"-{label.hemi}"))
        while (name.casefold(), label.hemi) in taken:
            name += "_"
        taken.add((name.casefold(), label.hemi))
        label = copy.copy(label)
        label.comment = " ".join(label.name.split())
        # MNE would leave out the hemisphere if the name began with "lh" or "rh".
        label.save(fname.with_name("new.label"))
        fname.with_name(f"new-{label.hemi}.label").rename(
            fname.with_name(f"{stem}-{name}-{label.hemi}.label")
        )
