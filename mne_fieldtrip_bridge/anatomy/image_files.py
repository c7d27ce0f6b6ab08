"""Analyze and NIfTI files, as scanners and other programs leave them."""

import zlib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..adapters.sources import main_field, set_space
from ..geometry.coordsys import axes_to_ras
from ..runtime.files import FileName, atomic_path
from ..structures import Volume
from .voxels import index_to_mm, shape_of, stated, voxel_field, voxel_size

if TYPE_CHECKING:
    from nibabel import AnalyzeImage


def load_image(path: Path) -> tuple["AnalyzeImage", np.ndarray]:
    """Return nibabel's image of a file, and its one volume of values."""
    import nibabel as nib

    name = path.name.lower().removesuffix(".gz")
    if not name.endswith((".nii", ".hdr", ".img")):
        raise ValueError(f"{path} is not Analyze or NIfTI. Give a .hdr, .img or .nii.")
    path.stat()
    if name.endswith(".nii"):
        files = dict(image=path)
        kinds = [nib.Nifti1Image, nib.Nifti2Image]
    else:
        endings = dict(header=".hdr", image=".img", mat=".mat")
        files = {key: _sibling(path, len(name) - 4, e) for key, e in endings.items()}
        kinds = [nib.Nifti1Pair, nib.Nifti2Pair, nib.Spm2AnalyzeImage]
        for key in ("header", "image"):
            if not files[key].exists():
                raise FileNotFoundError(f"{path} needs {files[key].name} beside it.")
    damage = (OSError, EOFError, ValueError, zlib.error)
    try:
        with nib.openers.ImageOpener(str(files.get("header", path))) as file:
            start = file.read(540)
        kind = next(
            (k for k in kinds if k.header_class.may_contain_header(start)), None
        )
        if kind is None:
            raise ValueError("it has no such header")
        holders = {key: nib.FileHolder(str(file)) for key, file in files.items()}
        image = kind.from_file_map(holders, mmap=False)
        values = np.asarray(image.dataobj)
    except PermissionError:
        raise
    except (*damage, nib.spatialimages.HeaderDataError) as error:
        raise ValueError(
            f"{path} cannot be read as Analyze or NIfTI ({error}). Copy or export it again."
        ) from error
    is_one_volume = values.ndim >= 3 and np.prod(values.shape[3:]) == 1
    if not is_one_volume or values.dtype.kind not in "iuf":
        raise ValueError(
            f"{path} holds {values.dtype} values of shape {values.shape}. Save one "
            "three-dimensional volume of real numbers."
        )
    values = values.reshape(values.shape[:3])
    return image, values.astype(values.dtype.newbyteorder("="), copy=False)


def _sibling(path: Path, n_stem: int, ending: str) -> Path:
    """Find the other file of a pair, whatever its letter case."""
    if path.name[n_stem:].lower().startswith(ending):
        return path
    stem = path.name[:n_stem]
    names = [(stem + ending + gz).lower() for gz in ("", ".gz")]
    found = [other for other in path.parent.iterdir() if other.name.lower() in names]
    found.sort(key=lambda other: (not other.name.startswith(stem), other.name))
    return found[0] if found else path.with_name(stem + ending)


def write_nifti(
    fname: FileName,
    volume: Volume,
    parameter: str | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Write one field of a volume as NIfTI.

    The file's world is RAS in mm about the volume's own origin, so a Paxinos position
    (x, y, z) is (x, -z, y) in a viewer.

    Parameters
    ----------
    fname : path-like
        A name that ends in ``.nii`` or ``.nii.gz``.
    volume : Volume
        It must state its ``unit`` and ``coordsys``.
    parameter : str or None
        The field. By default ``anatomy``, or else the only one.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    import nibabel as nib

    name = Path(fname).name.lower()
    if not name.endswith((".nii", ".nii.gz")):
        raise ValueError(f"{fname} must end in .nii or .nii.gz.")
    shape_of(volume)
    values = voxel_field(volume, parameter or main_field(volume))
    values = values.astype(np.uint8) if values.dtype == bool else values
    to_ras = axes_to_ras(stated(volume, "coordsys")) @ index_to_mm(volume)
    image = nib.Nifti1Image(values, to_ras, dtype=values.dtype)
    image.header.set_xyzt_units("mm")
    set_space(image, stated(volume, "coordsys"))
    edges = to_ras[:3, :3] / voxel_size(to_ras)
    # Some viewers read only the qform, which cannot hold a shear.
    if np.allclose(edges.T @ edges, np.eye(3), atol=1e-5):
        image.set_qform(to_ras, code=int(image.header["sform_code"]))
    with atomic_path(fname, overwrite) as path:
        image.to_file_map(dict(image=nib.FileHolder(str(path))))
