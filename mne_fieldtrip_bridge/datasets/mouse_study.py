"""A simulated study of mouse EEG: an MRI, an atlas and a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import nibabel
import numpy as np
import scipy.signal
from scipy.spatial.transform import Rotation

from ..geometry.coordsys import axes_to_ras
from ..geometry.transforms import affine, move_points
from ..mouse import ATLAS_NAMES, array38, make_forward, project_electrodes
from ..runtime.files import FileName, check_destination
from . import mouse_phantom

_RATE, _PERIOD_S = 2000, 5
_FIELD_OF_VIEW_MM = np.array([12.032, 12.032, 24.064])
_LANDMARKS = dict(bregma=(0, 0, 0), lambda_=(0, 0, 4.2), midsagittal=(0, -3, 1))


@dataclass(frozen=True)
class MouseStudy:
    """The files of a simulated study, and the truth about it.

    Attributes
    ----------
    mri, atlas : pathlib.Path
        Analyze headers. The voxel axes are ``ria``, in mm, and as in the real study the
        files say neither.
    recording : pathlib.Path
        A FIF file at 2000 Hz with 38 EEG channels, the depth electrode ``VPM``, ``Sync``,
        and ``HL1`` with a train of ten negative pulses every 5 s.
    landmarks : dict
        ``bregma``, ``lambda_`` and ``midsagittal``, in voxels counted from 1.
    source : ndarray, shape (3,)
        Where the 10 Hz response comes from, in Paxinos mm.
    region : str
        That position's name in the atlas.
    """

    mri: Path
    atlas: Path
    recording: Path
    landmarks: dict[str, np.ndarray]
    source: np.ndarray
    region: str


def simulate_mouse_study(
    folder: FileName,
    *,
    source: Sequence[float] = (2.1, -1.7, 0.6),
    n_trials: int = 20,
    n_voxels: int = 80,
    seed: int = 0,
    overwrite: bool = False,
) -> MouseStudy:
    """Write a simulated study like that of FieldTrip's tutorial on mouse EEG.

    Nothing in it was measured. The signals come from meshes of their own, which no
    analysis of the MRI gives.

    Parameters
    ----------
    folder : path-like
        Where to write the files.
    source : array-like, shape (3,)
        The position of the response, in Paxinos mm. The default is in the right cortex.
    n_trials : int
        The number of trains of pulses. The real study has 88.
    n_voxels : int
        The MRI is ``n_voxels`` wide and high and twice as long. The real one has 256.
    seed : int
        For the noise.
    overwrite : bool
        Whether to replace files that exist.

    Returns
    -------
    study : MouseStudy
        The files, the landmarks and the true source.
    """
    folder, pos = Path(folder), np.array(source, float)
    rng = np.random.default_rng(seed)
    region = int(mouse_phantom.regions(pos[None])[0])
    if not region:
        raise ValueError(
            f"source {tuple(source)} is outside the simulated brain. Give a position "
            "in Paxinos mm, or leave source out."
        )
    folder.mkdir(parents=True, exist_ok=True)
    names = ("simulated_mri.hdr", "simulated_atlas.hdr", "simulated_raw.fif")
    mri, atlas, recording = (folder / name for name in names)
    mri_img, atlas_img = mri.with_suffix(".img"), atlas.with_suffix(".img")
    for fname in (mri, mri_img, atlas, atlas_img, recording):
        check_destination(fname, overwrite)

    shape = np.array([1, 1, 2]) * n_voxels
    size_mm = _FIELD_OF_VIEW_MM / shape
    # Right, inferior, anterior; the animal lies a little askew in the scanner.
    askew = Rotation.from_euler("xyz", [4, -3, 2], degrees=True).as_matrix()
    linear = askew @ (axes_to_ras("paxinos").T @ axes_to_ras("ria"))[:3, :3] * size_mm
    to_paxinos = affine(linear, np.array([0, -3.5, 1.2]) - linear @ (shape + 1) / 2)
    labels, intensity = np.zeros(shape, np.uint8), np.zeros(shape, np.int16)
    plane = np.moveaxis(np.indices((*shape[:2], 1))[..., 0], 0, -1) + 1
    for k in range(shape[2]):
        points = move_points(to_paxinos, plane + [0, 0, k])
        labels[..., k] = mouse_phantom.regions(points)
        # An edge of about one voxel, which passes 6000 at the brain's surface.
        brain = np.clip(
            0.5 + (1 - mouse_phantom.level(points)) * 3.5 / size_mm[0], 0, 1
        )
        contrast = 600.0 * (labels[..., k] % 7) * (brain == 1)
        intensity[..., k] = (
            1000 + 10_000 * brain + contrast + rng.normal(0, 250, brain.shape)
        )
    for fname, values in ((mri, intensity), (atlas, labels)):
        nibabel.save(nibabel.AnalyzeImage(values, np.diag([*size_mm, 1])), fname)

    _recording(pos, n_trials, rng).save(recording, overwrite=overwrite, verbose="error")
    to_voxels = np.linalg.inv(to_paxinos)
    landmarks = {
        name: move_points(to_voxels, np.array(p)) for name, p in _LANDMARKS.items()
    }
    return MouseStudy(mri, atlas, recording, landmarks, pos, ATLAS_NAMES[region - 1])


def _recording(
    source: np.ndarray, n_trials: int, rng: np.random.Generator
) -> mne.io.RawArray:
    meshes = mouse_phantom.surfaces(900)
    elec = project_electrodes(array38(), meshes[0])
    scattered = rng.uniform([-5, -7, -6], [5, 0, 8], (2000, 3))
    background = scattered[mouse_phantom.level(scattered) < 0.9]
    fwd = make_forward(
        elec, meshes, (0.33 / 80, 0.33), [source, *background], verbose="error"
    )
    gain = fwd["sol"]["data"]

    time = np.arange((n_trials * _PERIOD_S + 3) * _RATE) / _RATE
    since = (time - 3) % _PERIOD_S
    is_on = (time >= 3) & (since < 1)
    response = np.sin(2 * np.pi * 10 * since) * is_on
    # The dipole points up and a little outwards; MNE's z is Paxinos's y.
    pattern = gain[:, :3] @ [0.3 * np.sign(source[0]), 0.1, 0.95]
    mixing = np.linalg.cholesky(
        gain[:, 3:] @ gain[:, 3:].T
        + 1e-3 * np.eye(38) * np.mean(gain[:, 3:] ** 2) * gain.shape[1]
    )
    eeg = scipy.signal.lfilter(
        [1], [1, -0.98], mixing @ rng.normal(size=(38, time.size))
    )
    eeg *= 30e-6 / eeg.std()
    eeg += np.outer(pattern * 60e-6 / np.abs(pattern).max(), response)
    eeg += rng.normal(size=(38, 1)) * 1e-4 + 20e-6 * np.sin(2 * np.pi * 60 * time)
    others = rng.normal(size=(3, time.size)) * [[40e-6], [1e-3], [0.02]]
    others[0] += 300e-6 * response
    others[2] += 0.3 - 5.0 * (is_on & (np.round(since * _RATE) % 200 < 40))
    info = mne.create_info(
        [*elec.label, "VPM", "Sync", "HL1"], _RATE, ["eeg"] * 39 + ["misc"] * 2
    )
    info["description"] = "simulated"
    return mne.io.RawArray(np.vstack([eeg, others]), info, verbose="error")
