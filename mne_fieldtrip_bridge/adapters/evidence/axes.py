"""Where the axes of positions point, by the labels, the fiducials and the shape."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence

import mne
import numpy as np

from ...geometry.coordsys import axes_to_ras
from ...geometry.transforms import normalize
from ...structures import Elec, Grad, Sensors, Structure, coerce
from ...structures.labels import match_labels
from ...structures.sensors import element_positions, per_channel, weights
from .channel_types import cap_1005, system_of

_FIDUCIALS = (
    r"(?:spm)?nas|nasion|nz|na|fidnz|nose",
    r"(?:spm)?lpa|left|fidt9|lhj|l|le",
    r"(?:spm)?rpa|right|fidt10|rhj|r|re",
)
# MNE's layouts, whose x points right and whose y points forward.
_LAYOUTS = {
    "ctf": ("CTF275", "CTF151"),
    "neuromag": ("Vectorview-all",),
    "neuromag122": ("Neuromag_122",),
    "4d": ("magnesWH3600",),
    "yokogawa": ("KIT-160", "KIT-AD", "KIT-157", "KIT-125"),
}
_NUMBERED_CAPS = (
    *(f"GSN-HydroCel-{n}" for n in ("32", "65_1.0", "129", "257")),
    *("EGI_256", "easycap-M10", "easycap-M43"),
)
_USUAL = ("ras", "als", "lps", "prs", "rsp")
_UNUSUAL = [
    code
    for pairs in itertools.permutations(("rl", "ap", "si"))
    for code in map("".join, itertools.product(*pairs))
    if np.linalg.det(axes_to_ras(code)) > 0 and code not in _USUAL
]
_Standard = dict[str, np.ndarray]


def fiducials_of(structure: Structure) -> np.ndarray | None:
    """Return nasion, left and right ear, from ``fid`` or from among the electrodes."""
    lists = []
    fid = structure.get("fid")
    while isinstance(fid, dict | Structure):
        # A head shape is sometimes stored here, with the fiducials inside it.
        fields = fid.present_fields() if isinstance(fid, Structure) else fid
        held = [fields[n] for n in ("pos", "pnt", "elecpos") if n in fields]
        if held and "label" in fields:
            lists.append((coerce.labels(fields["label"]), np.atleast_2d(held[0])))
        fid = fields.get("fid")
    if isinstance(structure, Elec) and structure.tra is None:
        lists.append((structure.label, element_positions(structure)))
    for labels, pos in lists:
        if np.shape(pos) != (len(labels), 3):
            continue
        rows = [
            [k for k, label in enumerate(labels) if re.fullmatch(names, label, re.I)]
            for names in _FIDUCIALS
        ]
        if all(rows):
            found = np.array(pos, float)[[row[0] for row in rows]]
            if np.linalg.norm(np.cross(found[1] - found[0], found[2] - found[0])) > 0:
                return found
    return None


def fiducial_labels(elec: Elec) -> list[str]:
    """Return the entries of an array that are the nasion and the ears, if it has all."""
    found = [
        [x for x in elec.label if re.fullmatch(names, x, re.I)] for names in _FIDUCIALS
    ]
    return [names[0] for names in found] if all(found) else []


def axes_by_labels(sensors: Sensors, *, is_sure: bool = False) -> str | None:
    """Return the axis code under which an array looks like a standard helmet or cap.

    With ``is_sure`` the likeness has to be beyond doubt.
    """
    pos = _channel_positions(sensors)
    if pos is None:
        return None
    best, best_likeness = None, 0.0
    for labels, standard, is_named in _standards(sensors):
        found = match_labels(labels, list(standard))
        use = (found >= 0) & np.isfinite(pos).all(axis=1) & pos.any(axis=1)
        # Names such as Cz mean a place. Numbers mean one only on the very same model.
        n_least, least = (4, 0.8) if is_named and not is_sure else (16, 0.88)
        if use.sum() < n_least:
            continue
        theirs = np.array(list(standard.values()))[found[use]]
        theirs, ours = (normalize(p - p.mean(axis=0)) for p in (theirs, pos[use]))
        together = theirs.T @ ours / use.sum()
        for code in (*_USUAL, *_UNUSUAL):
            likeness = np.sum(axes_to_ras(code)[:3, :3] * together)
            likeness -= 0.05 * (code not in _USUAL)
            if likeness > max(least, best_likeness):
                best, best_likeness = code, likeness
    return best


def _channel_positions(sensors: Sensors) -> np.ndarray | None:
    """Return ``chanpos``, or else the place of each channel's first strong element."""
    pos = per_channel(sensors, "chanpos")
    if pos is not None and np.isfinite(pos).any():
        return pos
    elements = element_positions(sensors)
    try:
        strength = np.abs(weights(sensors))
    except ValueError:
        return None
    if elements is None or not strength.size:
        return None
    return elements[np.argmax(strength >= 0.9 * strength.max(axis=1)[:, None], axis=1)]


def _standards(sensors: Sensors) -> Iterator[tuple[Sequence[str], _Standard, bool]]:
    """Yield the labels as a standard spells them, its positions, and if they are names."""
    labels = sensors.label
    if isinstance(sensors, Grad):
        system = system_of(sensors) or ""
        labels = [re.sub(r"_dH$|\+\d+$", "", label) for label in labels]
        for name in _LAYOUTS.get(system, ()):
            yield labels, _helmet(name), False
        return
    yield labels, _cap(cap_1005()), True
    numbers = [re.sub(r"(?i)^e?0*(?=\d+$)", "", label) for label in labels]
    if sum(map(str.isdigit, numbers)) > 15:
        for name in set(_NUMBERED_CAPS) & set(mne.channels.get_builtin_montages()):
            yield numbers, {k.lstrip("E"): v for k, v in _cap(name).items()}, False
    if sum(bool(re.fullmatch(r"(?i)[a-h]\d\d?", label)) for label in labels) > 15:
        sockets = [f"{bank}{k}" for bank in "ABCDEFGH" for k in range(1, 33)]
        for n in (32, 64, 128, 160, 256):
            yield labels, dict(zip(sockets, _cap(f"biosemi{n}").values())), False


@functools.cache
def _cap(name: str) -> _Standard:
    return dict(mne.channels.make_standard_montage(name).get_positions()["ch_pos"])


@functools.cache
def _helmet(name: str) -> _Standard:
    """Return a layout, bent over a sphere."""
    layout = mne.channels.read_layout(name)
    flat = layout.pos[:, :2] - layout.pos[:, :2].mean(axis=0)
    radius = np.linalg.norm(flat, axis=1, keepdims=True)
    polar = 1.9 * radius / radius.max()
    return dict(
        zip(layout.names, np.c_[np.sin(polar) * normalize(flat), np.cos(polar)])
    )


def long_axis(pos_m: np.ndarray) -> str | None:
    """Return ``"x"`` or ``"y"`` if points fill a brain that is clearly longest along it."""
    if len(pos_m) < 100:
        return None
    x, y, z = np.ptp(pos_m, axis=0)
    if not (min(x, y, z) > 0.09 and max(x, y) < 0.23):
        return None
    spread = np.std(pos_m, axis=0)
    ratio = spread[0] / spread[1]
    return "x" if ratio > 1.1 else "y" if ratio < 1 / 1.1 else None
