"""The average of each condition, over time and over the head."""

import mne
import numpy as np
from matplotlib.figure import Figure

_SHOWN = {"mag": ("MEG", "fT", 1e15), "eeg": ("EEG", "µV", 1e6)}


def plot_responses(epochs: mne.BaseEpochs) -> Figure:
    """Draw each condition's average, and its topography at its peak.

    Parameters
    ----------
    epochs : mne.Epochs
        With positions for its magnetometers, axial gradiometers or EEG.

    Returns
    -------
    figure : matplotlib.figure.Figure
        A row for MEG and one for EEG. It belongs to no window: use ``savefig``.
    """
    kinds = [kind for kind in _SHOWN if kind in epochs]
    if not kinds:
        raise ValueError("epochs has no channels of type mag or eeg to draw.")
    evokeds = epochs.average(by_event_type=True)
    n_maps = len(evokeds)
    figure = Figure((6 + 2.6 * n_maps, 3.1 * len(kinds)), layout="constrained")
    rows = figure.subplots(
        len(kinds), 1 + n_maps, squeeze=False, width_ratios=[2.3] + [1] * n_maps
    )
    for kind, (traces, *maps) in zip(kinds, rows):
        name, unit, scale = _SHOWN[kind]
        picked = [evoked.copy().pick(kind, exclude="bads") for evoked in evokeds]
        limit = scale * max(np.abs(evoked.data).max() for evoked in picked)
        for number, (evoked, axes) in enumerate(zip(picked, maps)):
            values, times_ms = scale * evoked.data, 1e3 * evoked.times
            peak, colour = values.std(axis=0).argmax(), f"C{number}"
            lines = traces.plot(times_ms, values.T, color=colour, lw=0.7, alpha=0.7)
            lines[0].set_label(f"condition {evoked.comment} ({evoked.nave} trials)")
            traces.axvline(times_ms[peak], color=colour, ls=":", lw=1)
            image, _ = mne.viz.plot_topomap(
                values[:, peak],
                evoked.info,
                axes=axes,
                vlim=(-limit, limit),
                cmap="RdBu_r",
                show=False,
            )
            title = f"condition {evoked.comment}, {times_ms[peak]:.0f} ms"
            axes.set_title(title, color=colour, fontsize="medium")
        figure.colorbar(image, ax=maps, label=unit, shrink=0.7)
        traces.set(xlabel="Time (ms)", ylabel=f"{name} ({unit})", xmargin=0)
        traces.spines[["top", "right"]].set_visible(False)
        traces.legend(frameon=False, fontsize="small", loc="upper right")
    return figure
