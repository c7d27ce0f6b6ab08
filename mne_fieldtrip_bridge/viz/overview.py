"""What the report shows of an MNE object: its size, its sensors and its values.

Each plot returns a figure that pyplot does not know, or None, and a caption. The
object is only read, and its projectors are not applied.
"""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from mne.io.constants import FIFF
from mne.time_frequency import BaseTFR, EpochsSpectrum, Spectrum

from ..runtime.record import Entry
from .text import plain

_WIDTH_IN = 6.2
_MAX_SAMPLES, _MAX_LINES, _MAX_TYPES = 5000, 150, 6
# Labels whose place on the head is known, in the 10-20 system, CTF and Neuromag.
_KNOWN = {
    "frontal": r"Fpz|Fp[12]|AFz|Fz|F[34]|M[ZLR]F[01]1([-_].*)?|MEG ?0(81|52|91)\d",
    "occipital": r"Oz|O[12]|POz|M[ZLR]O[01]1([-_].*)?|MEG ?2(12|14|13)\d",
    "left": r"T[73]|C3|MLT[12]3([-_].*)?|MEG ?024\d",
}
_FIDUCIALS = {
    FIFF.FIFFV_POINT_LPA: "LPA",
    FIFF.FIFFV_POINT_NASION: "nasion",
    FIFF.FIFFV_POINT_RPA: "RPA",
}
_COLORS = {"MEG": "#4c8bc9", "electrodes": "#3a9a5c", "sources": "#777777"}
_COLORS |= {"optodes": "#b07c2e", "frontal": "#c62828", "occipital": "#6f42c1"}
_HEAD_CENTRE_CM, _HEAD_RADII_CM = np.array([0, 1, 3.5]), np.array([8, 10, 10])
_AUXILIARY = ("ref_meg", "eog", "ecg", "emg", "bio")
_UNITS = {
    **dict.fromkeys(("eeg", "eog", "ecg", "emg", "ecog", "dbs", "bio"), (1e6, "µV")),
    **dict.fromkeys(("mag", "ref_meg"), (1e15, "fT")),
    **dict.fromkeys(("hbo", "hbr"), (1e6, "µM")),
    **{"grad": (1e13, "fT/cm"), "seeg": (1e3, "mV"), "csd": (1e3, "mV/m²")},
}


class _Cloud(NamedTuple):
    kind: str
    pos_cm: np.ndarray
    labels: list[str]
    in_head: bool


class _Values(NamedTuple):
    data: np.ndarray  # (n_channels, n_x), or for a TFR (n_channels, n_freqs, n_x)
    x: np.ndarray
    caption: str
    exponent: int = 1  # of the channel's unit; 0 if that is not known
    xlabel: str = "time (s)"
    per: str = ""


def describe(inst: Any) -> str:
    """Return what the object is, in the figures that its owner knows by heart."""
    first = _first(inst)
    if (info := _info(first)) is None:
        return ""
    name = "Raw" if isinstance(first, mne.io.BaseRaw) else type(first).__name__
    name = "Epochs" if isinstance(first, mne.BaseEpochs) else name.removesuffix("Array")
    parts = [f"{info['nchan']} channel{'s' * (info['nchan'] > 1)}"]
    if (events := getattr(first, "events", None)) is not None:
        parts.append(f"{len(events)} trial{'s' * (len(events) != 1)}")
        codes = getattr(first, "event_id", None) or {}
        if 1 < len(codes) <= 6:
            counts = [f"{(events[:, 2] == v).sum()} of {k!r}" for k, v in codes.items()]
            parts[-1] += f" ({', '.join(counts)})"
    if isinstance(first, mne.Evoked):
        parts.append(f"nave {first.nave}")
    for axis, unit in (("times", "s"), ("freqs", "Hz")):
        if len(x := getattr(first, axis, [])):
            parts.append(f"{x[0]:.5g} to {x[-1]:.5g} {unit}")
    # The rate in a spectrum's Info need not be that of the samples.
    if isinstance(first, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        parts.append(f"sampled at {info['sfreq']:g} Hz")
        parts.append(f"pass band {info['highpass']:g} to {info['lowpass']:g} Hz")
    lead = "" if first is inst else f"The first of {len(inst)} objects is "
    return f"{lead}{name}: {'; '.join(parts)}."


def plot_positions(inst: Any) -> tuple[Figure | None, str]:
    """Draw sensors and sources from above and from the right, in cm."""
    parts = list(inst[:2]) if isinstance(inst, tuple) else [_first(inst)]
    info = _info(parts[0]) if parts else None
    notes: list[str] = []
    clouds = [x for part in parts for x in _sources(part, notes)]
    clouds += [] if info is None else _sensors(info, notes)
    if not clouds:
        return None, "The channels have no positions." * (info is not None)
    in_head = any(cloud.in_head for cloud in clouds)
    if in_head:
        notes.insert(0, "In MNE's head frame, with an adult's head for scale.")
    span = np.ptp(np.vstack([cloud.pos_cm for cloud in clouds]), axis=0)
    notes.append(f"They span {' × '.join(f'{x:.3g}' for x in span)} cm.")
    for cloud in clouds:
        # Heads differ, so only a sensor well inside the drawn one is remarked on.
        depth = np.linalg.norm(
            (cloud.pos_cm - _HEAD_CENTRE_CM) / _HEAD_RADII_CM, axis=1
        )
        if cloud.kind == "MEG" and cloud.in_head and (n := (depth < 0.85).sum()):
            notes.append(
                f"MEG sensors lie inside that head ({n} of {len(depth)}): check the "
                "head position, unless the head was small or a phantom."
            )
    marks = _marks(clouds) + ([] if info is None or not in_head else _fiducials(info))

    figure = Figure(figsize=(_WIDTH_IN, 3.0), layout="constrained")
    views = {"from above": [0, 1], "from the right": [1, 2]}
    for ax, (title, dims) in zip(figure.subplots(1, 2), views.items()):
        if in_head:
            _draw_head(ax, from_above=dims[0] == 0)
        for cloud in clouds:
            pos = cloud.pos_cm[:: 1 + len(cloud.pos_cm) // 5000, dims]
            size = 2 if len(pos) > 500 else 9
            ax.scatter(*pos.T, s=size, lw=0, c=_COLORS[cloud.kind], label=cloud.kind)
        for role, label, point in marks:
            if dims[0] == 0 or (role != "left" and label != "LPA"):  # on the far side
                _draw_mark(ax, role, label, point[dims], from_above=dims[0] == 0)
        ax.set_title(title, fontsize=9)
        ax.set_xlabel(f"{'xyz'[dims[0]]} (cm)", fontsize=9, labelpad=1)
        ax.set_ylabel(f"{'xyz'[dims[1]]} (cm)", fontsize=9, labelpad=0)
        ax.tick_params(labelsize=8)
        low, high = ax.dataLim.get_points()
        middle, reach = (low + high) / 2, 0.68 * (high - low).max() or 1.0
        xlim, ylim = zip(middle - reach, middle + reach)
        ax.set(xlim=xlim, ylim=ylim, aspect="equal")
    figure.legend(
        *ax.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        fontsize=8,
        frameon=False,
        markerscale=2,
        borderpad=0,
    )
    return figure, " ".join(notes)


def _first(inst: Any) -> Any:
    return inst[0] if type(inst) is list and inst else inst


def _info(inst: Any) -> mne.Info | None:
    info = (
        inst["info"] if isinstance(inst, mne.Forward) else getattr(inst, "info", inst)
    )
    return info if isinstance(info, mne.Info) else None


def _sensors(info: mne.Info, notes: list[str]) -> list[_Cloud]:
    kinds = {FIFF.FIFFV_MEG_CH: "MEG", FIFF.FIFFV_FNIRS_CH: "optodes"}
    for name in ("EEG", "SEEG", "ECOG", "DBS"):
        kinds[FIFF[f"FIFFV_{name}_CH"]] = "electrodes"
    clouds = []
    for kind in dict.fromkeys(kinds.values()):
        chs = [ch for ch in info["chs"] if kinds.get(ch["kind"]) == kind]
        pos = np.reshape([ch["loc"][:3] for ch in chs], (-1, 3))
        placed = np.isfinite(pos).all(axis=1) & pos.any(axis=1)
        if not placed.all():
            notes.append(f"No position for {(~placed).sum()} of {len(chs)} ({kind}).")
        if not placed.any():
            continue
        pos, trans = pos[placed], info["dev_head_t"]
        if kind == "MEG" and trans is None:
            notes.append(
                "The head's position is unknown: MEG is in the device's frame."
            )
        elif kind == "MEG":
            pos = mne.transforms.apply_trans(trans, pos)
            if np.array_equal(trans["trans"], np.eye(4)):
                notes.append("dev_head_t is the identity.")
        labels = [chs[k]["ch_name"] for k in np.flatnonzero(placed)]
        clouds.append(
            _Cloud(kind, pos * 100, labels, kind != "MEG" or trans is not None)
        )
    return clouds


def _sources(inst: Any, notes: list[str]) -> list[_Cloud]:
    src = inst["src"] if isinstance(inst, mne.Forward) else inst
    if isinstance(src, mne.Dipole):
        pos, in_head = src.pos, True
    elif isinstance(src, mne.SourceSpaces) and len(src):
        pos = np.vstack([space["rr"][space["vertno"]] for space in src])
        in_head = src[0]["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    else:
        return []
    if not in_head:
        notes.append("The sources are in an MRI's or their own frame, not the head's.")
    pos = pos[np.isfinite(pos).all(axis=1)]
    return [_Cloud("sources", pos * 100, [], in_head)] if len(pos) else []


def _marks(clouds: Sequence[_Cloud]) -> list[tuple[str, str, np.ndarray]]:
    """Choose channels by name, since only a name can show that a position is wrong."""
    places = {k: x for cloud in clouds for k, x in zip(cloud.labels, cloud.pos_cm)}
    marks = []
    for role, pattern in _KNOWN.items():
        found = [k for k in places if re.fullmatch(pattern, k, re.IGNORECASE)]
        marks += [(role, k, places[k]) for k in found[:1]]
    if places and not marks:
        by_y = sorted(places, key=lambda k: places[k][1])
        marks = [("", k, places[k]) for k in dict.fromkeys([by_y[0], by_y[-1]])]
    return marks


def _fiducials(info: mne.Info) -> list[tuple[str, str, np.ndarray]]:
    return [
        ("fiducial", _FIDUCIALS[point["ident"]], point["r"] * 100)
        for point in info.get("dig") or []
        if point["kind"] == FIFF.FIFFV_POINT_CARDINAL
        and point["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        and point["ident"] in _FIDUCIALS
    ]


def _draw_head(ax: Axes, from_above: bool) -> None:
    if from_above:
        dims, nose = [0, 1], [(-1.6, 10.7), (0, 14), (1.6, 10.7)]
    else:
        dims, nose = [1, 2], [(10.5, 0.6), (13, -4), (7.6, -4)]
    centre, size = tuple(_HEAD_CENTRE_CM[dims]), 2 * _HEAD_RADII_CM[dims]
    ax.add_patch(Ellipse(centre, *size, fc="#f6f1ea", ec="0.5", zorder=0))
    ax.fill(*np.transpose(nose), fc="#e8dccb", ec="0.5", zorder=-1)
    x, y = nose[1]
    x, y = (x + 3.5, y + 0.5) if from_above else (x - 1, y - 1.5)
    ax.text(x, y, "nose", size=8, c="0.3", ha="center", va="center", clip_on=True)


def _draw_mark(
    ax: Axes, role: str, label: str, point: np.ndarray, from_above: bool
) -> None:
    color, is_fiducial = _COLORS.get(role, "k"), role == "fiducial"
    x, y = point
    is_over = is_fiducial == from_above  # keeps the nasion and Fpz apart
    ax.scatter(x, y, s=24, c=color, marker="^" if is_fiducial else "o", zorder=3)
    ax.annotate(
        plain(label[:20]) + f"\n{role}" * (role in _KNOWN),
        (x, y),
        xytext=(0, 5 if is_over else -5),
        va="bottom" if is_over else "top",
        textcoords="offset points",
        ha="center",
        size=7.5,
        color=color,
        bbox=dict(fc="w", alpha=0.7, lw=0, pad=0.5),
    ).set_in_layout(False)


def plot_signals(inst: Any, entries: Sequence[Entry]) -> tuple[Figure | None, str]:
    """Draw a little of the values, for each type of channel in its unit."""
    first = _first(inst)
    if (values := _values(first)) is None or not values.data.size:
        return None, ""
    notes = [values.caption]
    if first is not inst:
        notes.append(f"This is the first of {len(inst)} objects.")
    if np.iscomplexobj(values.data):
        notes.append("The values are complex, and their magnitude is shown.")
    is_explained = any(entry.topic == "baseline" for entry in entries)
    if isinstance(first, BaseTFR) and first.baseline is not None and not is_explained:
        # MNE does not keep the mode of its own correction, which may leave no unit.
        values = values._replace(exponent=0)
    types = np.array(first.info.get_channel_types())
    kinds = sorted(
        dict.fromkeys(types.tolist()),
        key=lambda kind: (kind not in _UNITS, kind in _AUXILIARY),
    )
    if len(kinds) > _MAX_TYPES:
        notes.append(f"Not shown: {', '.join(kinds[_MAX_TYPES:])}.")
        kinds = kinds[:_MAX_TYPES]

    n_columns = 1 + (len(kinds) > 2)
    n_rows = -(-len(kinds) // n_columns)
    height = min(1.2 + 0.9 * n_rows, 3.4)
    figure = Figure(figsize=(_WIDTH_IN, height), layout="constrained")
    for k, kind in enumerate(kinds):
        ax = figure.add_subplot(n_rows, n_columns, k + 1)
        factor, unit = _unit(kind, values, entries)
        data = values.data[types == kind]
        data = np.abs(data) if np.iscomplexobj(data) else data
        data = np.ma.masked_invalid(data.astype(float) * factor)
        title = f"{kind}, {len(data)} channel{'s' * (len(data) > 1)}"
        ax.set_title(f"{title}: {unit}", fontsize=9, loc="right", pad=3)
        ax.tick_params(labelsize=8)
        ax.locator_params(axis="x", nbins=8 // n_columns)
        if k >= len(kinds) - n_columns:
            ax.set_xlabel(values.xlabel, fontsize=9, labelpad=1)
        if not data.count():
            ax.text(0.5, 0.5, "no finite values", ha="center", transform=ax.transAxes)
        elif data.ndim == 3:
            mesh = ax.pcolormesh(values.x, first.freqs, data.mean(0), shading="nearest")
            figure.colorbar(mesh, pad=0.02).ax.tick_params(labelsize=8)
            ax.set_ylabel("Hz", fontsize=9)
        else:
            lines = data[:: 1 + len(data) // _MAX_LINES].T
            marker = "." if len(values.x) < 10 else ""
            ax.plot(values.x, lines, lw=0.4 if len(data) > 20 else 0.8, marker=marker)
            ax.margins(x=0.01)
            if values.per and data.min() > 0 and data.max() > 100 * data.min():
                ax.set_yscale("log")
    return figure, " ".join(notes)


def _values(inst: Any) -> _Values | None:
    if isinstance(inst, mne.io.BaseRaw):
        stop = min(inst.n_times, _MAX_SAMPLES, 1 + int(10 * inst.info["sfreq"]))
        times = np.arange(stop) / inst.info["sfreq"]
        caption = f"The first {stop} of {inst.n_times} samples."
        return _Values(inst.get_data(stop=stop), times, caption)
    if isinstance(inst, mne.BaseEpochs):
        # A slice is a copy, so reading it drops no bad epoch from the original.
        for k in range(min(len(inst.events), 10)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                trials = inst[k : k + 1].get_data()
            if len(trials):
                caption = f"Trial {k + 1} of {len(inst.events)}."
                return _Values(trials[0], inst.times, caption)
    if isinstance(inst, mne.Evoked):
        return _Values(inst.data, inst.times, "The evoked response.")
    if not isinstance(inst, Spectrum | EpochsSpectrum | BaseTFR):
        return None
    data, caption = inst.data, "The spectrum."
    if is_tfr := isinstance(inst, BaseTFR):
        caption = "The mean over channels."
    if hasattr(inst, "events"):
        if not len(data):
            return None
        data, caption = data[0], f"{caption} Trial 1 of {len(data)}."
    if data.ndim > 2 + is_tfr:
        is_welch = inst.method == "welch"
        data = data[..., 0] if is_welch else data[:, 0]
        caption += f" The first {'segment' if is_welch else 'taper'}."
    exponent = 1 if np.iscomplexobj(data) else 2
    if is_tfr:
        step = 1 + len(inst.times) // _MAX_SAMPLES
        return _Values(data[..., ::step], inst.times[::step], caption, exponent)
    return _Values(data, inst.freqs, caption, exponent, "frequency (Hz)", "/Hz")


def _unit(kind: str, values: _Values, entries: Sequence[Entry]) -> tuple[float, str]:
    """Return the factor and the name of the unit in which to show a type of channel."""
    texts = [entry.text for entry in entries if entry.topic == "unit"]
    unscaled = [text for text in texts if "stay as they are" in text]
    powers = set(re.findall(r"usual unit to the power of (\S+)\. ", " ".join(texts)))
    if any(text.startswith("The values have no unit") for text in unscaled):
        return 1.0, "no unit, values as they are"
    if unscaled or len(powers) > 1 or kind not in _UNITS or not values.exponent:
        return 1.0, "values as they are"
    factor, unit = _UNITS[kind]
    power = float(powers.pop()) if powers else 1.0
    exponent = values.exponent * power
    if abs(exponent) > 8:  # the factor would overflow
        return 1.0, "values as they are"
    if exponent != 1:
        unit = f"({unit})" if "/" in unit else unit
        unit += "²" if exponent == 2 else f"^{exponent:g}"
    return factor**exponent, unit + values.per * (values.exponent == 2 and power == 1)
