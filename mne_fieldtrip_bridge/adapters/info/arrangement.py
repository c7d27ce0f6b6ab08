"""A layout and an adjacency from the sensors' own positions.

MNE chooses a template for both by the coil type, and does not look whether its names,
their order or its helmet are those of the data.
"""

import mne
import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import Delaunay, KDTree

from ...runtime.mne_private import flat_positions, layout_names
from ...structures.labels import name_some

# Planar gradiometers come in pairs at one place.
_SAME_PLACE_M = 1e-4


def sensor_layout(info: mne.Info, ch_type: str | None = None) -> mne.channels.Layout:
    """Make a layout for ``plot_topo`` from the positions of the sensors.

    Parameters
    ----------
    info : mne.Info
        The channels.
    ch_type : str or None
        ``"mag"``, ``"grad"`` or ``"eeg"``. It may be left out if there is only one.

    Returns
    -------
    layout : mne.channels.Layout
        A box for each channel of that type, with the nose up. Channels at one place, such
        as a pair of planar gradiometers, share its box.
    """
    names, xy, place = _places(info, ch_type)
    xy = (xy - xy.min(axis=0)) / np.ptp(xy, axis=0).max()
    gap = min(np.median(KDTree(xy).query(xy, 2)[0][:, 1]), 0.15)
    width, height = 0.8 * gap, 0.6 * gap / np.bincount(place)[place]
    above = [(place[:k] == here).sum() for k, here in enumerate(place)]
    pos = np.c_[xy[place], np.full(len(names), width), height]
    pos[:, 1] += above * height
    pos *= 0.94 / (1 + width)
    pos[:, :2] += 0.03
    ids = np.arange(len(names))
    return mne.channels.Layout((0, 1, 0, 1), pos, layout_names(names), ids, "custom")


def sensor_adjacency(
    info: mne.Info, ch_type: str | None = None
) -> tuple[csr_array, list[str]]:
    """Find each sensor's neighbours, by a triangulation of the positions.

    Parameters
    ----------
    info : mne.Info
        The channels.
    ch_type : str or None
        ``"mag"``, ``"grad"`` or ``"eeg"``. It may be left out if there is only one.

    Returns
    -------
    adjacency : scipy.sparse.csr_array, shape (n_channels, n_channels)
        Which channels are neighbours, as from :func:`mne.channels.find_ch_adjacency`.
    ch_names : list of str
        The channels of that type, bad ones too, in the order of ``info``.
    """
    names, xy, place = _places(info, ch_type)
    joined = np.zeros((len(xy), len(xy)), bool)
    for corners in Delaunay(xy).simplices:
        joined[np.ix_(corners, corners)] = True
    return csr_array(joined[np.ix_(place, place)]), names


def _places(
    info: mne.Info, ch_type: str | None
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the names, the distinct places in the plane, and each channel's place."""
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info, not this {type(info).__name__}.")
    kinds = np.array(info.get_channel_types())
    present = [kind for kind in ("mag", "grad", "eeg", "csd") if kind in kinds]
    if not present:
        raise ValueError("info has no MEG or EEG channels.")
    if ch_type is None and len(present) == 1:
        ch_type = present[0]
    if ch_type not in present:
        raise ValueError(f"ch_type must be one of {present}, not {ch_type!r}.")
    picks = np.flatnonzero(kinds == ch_type)
    names = [info.ch_names[k] for k in picks]
    if unplaced := [n for n, k in zip(names, picks) if not is_placed(info["chs"][k])]:
        raise ValueError(
            f"info has no position for {name_some(unplaced)}. Drop these channels, or "
            "convert EEG with montage=."
        )
    pos = np.array([info["chs"][k]["loc"][:3] for k in picks])
    together = KDTree(pos).query_ball_point(pos, _SAME_PLACE_M)
    first, place = np.unique([min(rows) for rows in together], return_inverse=True)
    if len(first) < 3:
        raise ValueError(f"info has {ch_type} sensors at fewer than three places.")
    return names, flat_positions(info, picks[first]), place


def is_placed(ch: dict) -> bool:
    """Tell whether a channel has a position. MNE marks none by NaN or by zeros."""
    return bool(np.isfinite(ch["loc"][:3]).all() and ch["loc"][:3].any())
