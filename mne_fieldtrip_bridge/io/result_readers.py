"""Read the files of MNE, mne-connectivity and nibabel that hold no recording."""

import json
from pathlib import Path
from typing import Any

import h5py
import mne
import pandas as pd

from ..adapters.sources import IN_HEAD
from ..runtime.messages import explain
from ..runtime.record import note
from .fif import FIF_ENDINGS, content_of, has_remark, without_idle_warnings
from .file_names import IMAGE_ENDINGS, beside
from .result_writers import NOTES, kind_of_any, require_packages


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
    if src is not None:
        raise ValueError(f"--src is for a source estimate, which {fname.name} is not.")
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
            return mne.read_label(fname)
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
        spectrum = mne.time_frequency.read_spectrum(fname)
        if metadata := _notes(fname).get("metadata"):
            spectrum.metadata = pd.DataFrame(metadata)
        return spectrum
    if fname.stem.endswith("fwd"):
        return mne.read_forward_solution(fname)
    raise ValueError("It holds no spectrum, TFR, CSD or source estimate of MNE's.")


def _with_source_spaces(
    stc: Any, fname: Path, src: Path | None
) -> tuple[Any, mne.SourceSpaces]:
    if src is None:
        src = beside(fname, "-src.fif")
        if not src.exists():
            raise ValueError(
                f"{fname.name} is a source estimate, which does not know its positions, "
                f"and there is no {src.name} beside it. Give --src the file of its "
                "source spaces or forward solution."
            )
        note("source space", "derived", f"The positions are those in {src.name}.")
    spaces = read_result(src) if src.name.lower().endswith(FIF_ENDINGS) else None
    spaces = spaces["src"] if isinstance(spaces, mne.Forward) else spaces
    if not isinstance(spaces, mne.SourceSpaces):
        raise ValueError(
            f"{src.name} holds no source spaces. Give --src a *-src.fif or a *-fwd.fif."
        )
    if fname.suffix == ".h5":
        notes = _notes(fname)
        for key, value in notes.get("estimate", {}).items():
            if key.startswith("fieldtrip_"):
                setattr(stc, key, value)
        for key in notes.get("space", {}):
            spaces[0].setdefault(key, True)
    return stc, spaces
