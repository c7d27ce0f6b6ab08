"""Sources with a lead field, and `mne.Forward`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import Transform

from ...geometry.frame import Frame
from ...runtime.mne_private import assemble_forward, set_locked
from ...runtime.record import doubt, lose, note, unrecorded
from ...structures import Sensors, Source, coerce
from ...structures.channels import ChannelData, sensors_of
from ...structures.labels import match_labels, name_some
from ...structures.sensors import per_channel, weights
from ..evidence import (
    Hints,
    Holder,
    Values,
    frame_of,
    read_notes,
    sensor_frames,
)
from ..info import make_info
from ..sensors import coil_model, volt_weights
from .mri_frame import coordsys_of, is_noted_mri, noted, to_head_frame
from .reduced import reduced_axes
from .source_space import (
    as_source,
    cells,
    inside_of,
    normals_of,
    orientations,
    restore_scanner_frame,
    source_of,
    source_spaces,
    with_normals,
)


def channel_info(holder: Holder, labels: Sequence[str], hints: Hints) -> mne.Info:
    """Return the channels as the converted data have them, compensation grade included.

    What an Info cannot hold is in the rows of a Forward, so nothing is warned about.
    """
    with unrecorded():
        return make_info(holder, labels, 1000.0, Values(), hints)[0]


def build_forward(
    info: mne.Info,
    picks: np.ndarray,
    is_meg: np.ndarray,
    src: mne.SourceSpaces,
    gain: np.ndarray,
    mri_head_t: Transform | None = None,
) -> mne.Forward:
    """Return the Forward whose rows are some channels of an Info.

    A forward file keeps only MEG and EEG rows. References, components and the like
    are therefore given the one of these types that they derive from.
    """
    grade = (info.compensation_grade or 0) << 16
    info = info.copy()
    set_locked(info, comps=[], projs=[])
    info = mne.pick_info(info, picks, copy=False)
    for ch, meg in zip(info["chs"], is_meg):
        if meg and ch["kind"] != FIFF.FIFFV_MEG_CH:
            coil = FIFF.FIFFV_COIL_POINT_MAGNETOMETER + grade
            ch.update(kind=FIFF.FIFFV_MEG_CH, unit=FIFF.FIFF_UNIT_T, coil_type=coil)
        elif not meg:
            coil = FIFF.FIFFV_COIL_EEG
            ch.update(kind=FIFF.FIFFV_EEG_CH, unit=FIFF.FIFF_UNIT_V, coil_type=coil)
    for space in src:
        space["coord_frame"] = FIFF.FIFFV_COORD_HEAD
    return assemble_forward(info, src, gain, mri_head_t or Transform("mri", "head"))


def to_forward(
    source: Source, hints: Hints, sensors: Sensors | ChannelData | None = None
) -> mne.Forward:
    """Convert a lead field to SI units and MNE's head frame.

    The frame and the channels are those of ``sensors`` (an array, or data), or of
    ``hints.info``, or else what the source and its labels tell.
    """
    source = as_source(source)
    inside, blocks = _blocks(source)
    labels = _labels(source, blocks.shape[1])
    frames = {} if sensors is None else sensor_frames(sensors, hints)
    like = next(iter(frames.values()), hints.info)
    frame = frame_of(source, like=like, coordsys=hints.coordsys, unit=hints.unit)
    if hints.coordsys is None and is_noted_mri(source):
        doubt(
            "frame",
            "This lead field was computed for sources in MNE's MRI frame. Unless the sensors "
            "were in that frame too, write the sources with trans= and compute it again; if "
            "they were, pass coordsys='ras'.",
        )
    info, picks = _channels(labels, sensors, hints)
    if (picks < 0).any():
        absent = name_some([name for name, k in zip(labels, picks) if k < 0])
        if (picks < 0).all():
            raise ValueError(f"info has none of source.label ({absent}). Leave it out.")
        lose(
            "sensor model",
            f"The rows of {absent} are left out: info lacks them. Omit info to keep them.",
        )
    normalised = _is_normalised(source, blocks)
    if normalised:
        lose(
            "unit",
            "FieldTrip normalised or weighted this lead field, so it has no physical unit "
            "and is already weighted for depth. Use depth=None in MNE, or call "
            "ftb.make_forward for a lead field in SI units.",
        )
    labels = [label for label, k in zip(labels, picks) if k >= 0]
    blocks, picks = blocks[:, picks >= 0], picks[picks >= 0]
    kinds = np.array(info.get_channel_types())[picks]
    # FieldTrip takes lengths as they come, and a dipole's field falls as 1 / length².
    blocks /= 1.0 if normalised else frame.metres**2
    blocks *= _row_factors(labels, kinds, sensors, frames, frame.metres)[:, None]

    if blocks.shape[2] == 2:
        rr = frame.points(source.pos[inside])
        axes = reduced_axes(_cfg(source), rr, blocks, labels, sensors, hints, frame)
        blocks = blocks @ axes @ frame.to_head[:3, :3]
    if blocks.shape[2] == 3:
        ori = normals_of(source)
        blocks = frame.directions(blocks)
    else:
        ori = _fixed_orientations(source, inside)
        # MNE has no fixed orientations in a volume.
        source = source.replace(dim=None)
    src, rows = source_spaces(source, frame, inside, ori)
    blocks = blocks[np.searchsorted(np.flatnonzero(inside), rows)]
    gain = blocks.transpose(1, 0, 2).reshape(len(picks), -1)
    mri_head_t = _noted_trans(source, frame)
    for space in src:
        if space["type"] == "vol" and ori is not None:
            space["type"] = "discrete"  # MNE passes over the normals of a volume
        for key in {"src_mri_t", "vox_mri_t"} & set(space):
            space[key]["trans"] = np.linalg.solve(
                mri_head_t["trans"], space[key]["trans"]
            )
    if coordsys_of(source) == "neuromag":
        restore_scanner_frame(src[0], source)
    is_meg = _is_meg(labels, kinds, sensors, gain)
    return build_forward(info, picks, is_meg, src, gain, mri_head_t)


def _noted_trans(source: Source, frame: Frame) -> Transform:
    """Return the ``mri_head_t`` that a Forward was written with, or the identity."""
    stored = np.asarray(read_notes(source).get("mri_head_t"))
    if stored.shape != (4, 4) or coordsys_of(source) != "neuromag":
        return Transform("mri", "head")
    return Transform("mri", "head", frame.to_head @ stored)


def from_forward(fwd: mne.Forward) -> Source:
    """Convert a Forward to a source in metres, with x, y, z columns or with ``ori``."""
    source, rows = source_of(fwd["src"], [s["vertno"] for s in fwd["src"]])
    gain, nn = np.asarray(fwd["sol"]["data"], float), fwd["source_nn"]
    blocks = gain.reshape(len(gain), len(rows), -1).transpose(1, 0, 2)
    fixed = blocks.shape[2] == 1
    if not fixed:
        blocks = blocks @ nn.reshape(-1, 3, 3)
        source = with_normals(
            source, rows, fwd["src"], nn[2::3] if fwd["surf_ori"] else None
        )
    mri_head_t = fwd["mri_head_t"]
    if fwd["coord_frame"] == FIFF.FIFFV_COORD_MRI:
        source, turn = to_head_frame(source, mri_head_t), mri_head_t["trans"][:3, :3].T
        nn, blocks = nn @ turn, blocks if fixed else blocks @ turn
    if not np.array_equal(mri_head_t["trans"], np.eye(4)):
        source = noted(source, mri_head_t=mri_head_t["trans"])
    return source.replace(
        leadfield=cells(source, rows, blocks),
        ori=cells(source, rows, nn[:, :, None].astype(float)) if fixed else None,
        leadfielddimord="{pos}_chan_ori",
        label=list(fwd["sol"]["row_names"]),
    )


def _blocks(source: Source) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions that have a lead field, and it as (pos, chan, ori)."""
    if len(source.leadfield or []) != len(source.pos):
        raise ValueError(
            "source.leadfield needs a cell for each row of source.pos. Compute it with "
            "ft_prepare_leadfield or ftb.make_forward."
        )
    usable = np.array([b.size > 0 and np.isfinite(b).all() for b in source.leadfield])
    inside = inside_of(source) & usable
    shapes = {source.leadfield[k].shape for k in np.flatnonzero(inside)}
    if len(shapes) != 1 or next(iter(shapes))[1:] not in ((1,), (2,), (3,)):
        raise ValueError(
            f"source.leadfield has cells of sizes {sorted(shapes)}; all need the same rows "
            "and up to three columns. Compute it again, or call ftb.make_forward."
        )
    if (
        source.inside is not None
        and (lost := np.flatnonzero(source.inside & ~usable)).size
    ):
        lose(
            "source space",
            f"source.leadfield is empty or not finite at positions "
            f"{name_some([str(k + 1) for k in lost])} (counted from 1), which are left "
            "out. Call ftb.make_forward to compute them.",
        )
    return inside, np.array(
        [source.leadfield[k] for k in np.flatnonzero(inside)], float
    )


def _cfg(source: Source) -> dict[str, Any]:
    return source.cfg if isinstance(source.cfg, dict) else {}


def _labels(source: Source, n_rows: int) -> list[str]:
    labels = source.label or coerce.labels(_cfg(source).get("channel", []))
    if len(labels) != n_rows or len(set(labels)) != n_rows:
        raise ValueError(
            f"source.leadfield has {n_rows} rows but source.label has {len(set(labels))} "
            "different entries. Set it to the channels that it was computed for."
        )
    return list(labels)


def _channels(
    labels: list[str], sensors: Sensors | ChannelData | None, hints: Hints
) -> tuple[mne.Info, np.ndarray]:
    """Return an Info, and where each label is in it."""
    if hints.info is not None:
        return hints.info, match_labels(labels, hints.info["ch_names"])
    # The data's other channels decide the compensation grade too.
    names = (
        [] if sensors is None or isinstance(sensors, Sensors) else sensors.get("label")
    )
    names = list(dict.fromkeys(names or []))
    names += [name for name, k in zip(labels, match_labels(labels, names)) if k < 0]
    holder = dict(label=names) if sensors is None else sensors
    info = channel_info(holder, names, dataclasses.replace(hints, units=None))
    return info, match_labels(labels, names)


def _is_normalised(source: Source, blocks: np.ndarray) -> bool:
    cfg = _cfg(source)
    stated = str(cfg.get("normalize")).lower() in ("yes", "column", "true", "1", "1.0")
    weight = np.asarray(cfg.get("weight", 1))
    weighted = weight.dtype.kind in "fiu" and bool((weight != 1).any())
    squares = (blocks**2).sum(axis=1)
    by_norms = any(np.allclose(x, 1, atol=1e-5) for x in (squares, squares.sum(axis=1)))
    return stated or weighted or by_norms


def _row_factors(
    labels: list[str],
    kinds: np.ndarray,
    sensors: Sensors | ChannelData | None,
    frames: dict[str, Frame],
    metres: float,
) -> np.ndarray:
    """Return what brings each row from the unit of ``tra`` to T, T/m or V.

    FieldTrip converts sensors to the unit of the sources, and with them a ``tra`` that
    is per length: planar gradiometers are in T/cm for sources in cm.
    """
    factors = np.where(kinds == "grad", 1 / metres, 1.0)
    for field in ("elec", "grad"):
        array = sensors_of(sensors, field) if field in frames else None
        if array is None or (field == "grad" and array.coilpos is None):
            continue
        frame = frames[field]
        si = coil_model(array, frame).tra if field == "grad" else volt_weights(array)
        own, si = (np.linalg.norm(x, axis=1) for x in (weights(array), si))
        units = per_channel(array, "chanunit")
        for row, k in enumerate(match_labels(labels, array.label)):
            if k >= 0 and own[k] > 0:
                factors[row] = si[k] / own[k]
                per_length = (
                    "/" in units[k] if units else factors[row] * frame.metres < 1.5
                )
                if kinds[row] == "grad" and per_length:
                    factors[row] *= frame.metres / metres
    return factors


def _fixed_orientations(source: Source, inside: np.ndarray) -> np.ndarray | None:
    avg = source.avg if isinstance(source.avg, dict) else {}
    for value in (source.mom, source.ori, avg.get("ori")):
        if (ori := orientations(value, inside)) is not None:
            return ori
    taken = "the mesh's normals" if source.tri is not None else "the z axis"
    doubt(
        "source space",
        "source.leadfield has one column, and neither source.mom nor source.ori tells "
        f"its direction. The Forward assumes {taken}; set source.ori to correct that.",
    )
    return None


def _is_meg(
    labels: list[str],
    kinds: np.ndarray,
    sensors: Sensors | ChannelData | None,
    gain: np.ndarray,
) -> np.ndarray:
    is_meg = np.isin(kinds, ("mag", "grad", "ref_meg"))
    unknown = kinds == "misc"
    for field in ("elec", "grad") if sensors is not None else ():
        if (array := sensors_of(sensors, field)) is not None:
            found = unknown & (match_labels(labels, array.label) >= 0)
            is_meg[found], unknown[found] = field == "grad", False
    if unknown.any():
        # In SI units MEG is near 1e-5 T/(A m), and EEG near 100 V/(A m).
        is_meg[unknown] = np.abs(gain[unknown]).max() < 0.1
        note(
            "types",
            "guessed",
            f"{name_some(np.array(labels)[unknown].tolist())}: taken as "
            f"{'MEG' if is_meg[unknown][0] else 'EEG'} from the size of the lead field. "
            "Pass info= or ch_types= if that is wrong.",
        )
    return is_meg
