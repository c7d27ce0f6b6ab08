"""Read MNE's files of a head: BEMs, source spaces, forward solutions and images."""

from pathlib import Path
from typing import Any

import mne

from ..runtime.messages import explain
from .fif import FIF_ENDINGS, content_of, without_idle_warnings

_IMAGE_ENDINGS = (".nii", ".nii.gz", ".mgz", ".mgh")


def read_anatomy(fname: Path) -> Any:
    """Return what such a file holds, or None if it is another kind of file."""
    name = fname.name.lower()
    try:
        if name.endswith(_IMAGE_ENDINGS):
            import nibabel

            return nibabel.load(fname)
        if not name.endswith(FIF_ENDINGS):
            return None
        with without_idle_warnings():
            match content_of(fname):
                case "a forward solution":
                    return mne.read_forward_solution(fname)
                case "source spaces":
                    return mne.read_source_spaces(fname)
                case "a BEM":
                    surfs = mne.read_bem_surfaces(fname)
                    surfs.sort(key=lambda surf: -surf["id"])  # from the outside in
                    return mne.bem.ConductorModel(is_sphere=False, surfs=surfs)
    except MemoryError:
        raise
    except Exception as error:  # each of MNE's readers fails in its own way
        raise ValueError(f"{fname.name}: {explain(error)}") from error
    return None
