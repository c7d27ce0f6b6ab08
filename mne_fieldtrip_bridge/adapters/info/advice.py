"""Enter in the record which of MNE's functions need more than their defaults.

Nothing here changes the Info or warns: MNE's own readers leave the same gaps.
"""

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import KDTree

from ...geometry.points import fit_sphere
from ...runtime.mne_private import layout_names
from ...runtime.record import is_gathering, note
from .arrangement import is_placed

# The coils for which MNE takes a template, whatever the channels are called.
_TEMPLATE_COILS = {
    FIFF.FIFFV_COIL_VV_MAG_T1,
    FIFF.FIFFV_COIL_VV_MAG_T2,
    FIFF.FIFFV_COIL_VV_MAG_T3,
    FIFF.FIFFV_COIL_VV_PLANAR_T1,
    FIFF.FIFFV_COIL_VV_PLANAR_T2,
    FIFF.FIFFV_COIL_VV_PLANAR_T3,
    FIFF.FIFFV_COIL_NM_122,
    FIFF.FIFFV_COIL_MAGNES_MAG,
    FIFF.FIFFV_COIL_CTF_GRAD,
    FIFF.FIFFV_COIL_KIT_GRAD,
}
_MAGNETOMETERS = {
    FIFF.FIFFV_COIL_MAGNES_MAG,
    FIFF.FIFFV_COIL_POINT_MAGNETOMETER,
    *range(8000, 9000),  # the OPMs
}
# The centre of an adult's head, in the head frame.
_USUAL_ORIGIN_M = (0, 0, 0.04)
# mne-bids' own spellings, by the thousands of the coil type.
_MANUFACTURERS = {4: "4D Magnes", 5: "CTF", 6: "KIT/Yokogawa"}


def note_next_steps(info: mne.Info, has_montage: bool) -> None:
    """Name the call that works, for each function of MNE that would fail or mislead."""
    # Trying MNE's templates takes time, and only a gathered record is ever read.
    if not is_gathering():
        return
    kinds = info.get_channel_types()
    meg = [ch for ch, kind in zip(info["chs"], kinds) if kind in ("mag", "grad")]
    eeg = [ch for ch, kind in zip(info["chs"], kinds) if kind == "eeg"]
    if set(kinds) == {"misc"}:
        _advise(
            "All channels are misc, which most of MNE's methods leave out. Pass "
            "picks='misc' to methods such as average, filter and plot."
        )
    if eeg and not has_montage and not any(map(is_placed, eeg)):
        _advise(
            "Without electrode positions, MNE's plot_topomap, plot_sensors, "
            "interpolate_bads and compute_current_source_density fail for EEG. Pass "
            "montage= with the name of the cap or an mne.channels.DigMontage."
        )
    if not any(map(is_placed, meg)):
        return
    _note_origin(info, np.array([ch["loc"][:3] for ch in meg if is_placed(ch)]))
    coils = {int(ch["coil_type"]) & 0xFFFF for ch in meg}
    if coils & _TEMPLATE_COILS and all(map(is_placed, meg)):
        _note_templates(info, meg)
    # Magnetometers alone hardly tell the 80 inner components from the outer ones.
    if coils <= _MAGNETOMETERS and len(meg) >= 100:
        _advise(
            "With its defaults, maxwell_filter can remove part of the brain's field "
            "from an array of only magnetometers. Pass int_order=6."
        )
    if {coil // 1000 for coil in coils} != {3}:
        make = _MANUFACTURERS.get(min(coils) // 1000, "the maker's name")
        _advise(
            "mne-bids names Elekta as the manufacturer of every FIF file. After "
            "write_raw_bids, call mne_bids.update_sidecar_json(sidecar, "
            f"dict(Manufacturer={make!r}))."
        )
    if FIFF.FIFFV_COIL_KIT_GRAD in coils:
        _advise(
            "mne-bids' write_raw_bids raises an error for KIT data that are not in "
            "KIT's own file. The manual's page on using MNE's functions has a way "
            "around that."
        )


def _advise(text: str) -> None:
    note("next steps", "derived", text)


def _note_origin(info: mne.Info, pos: np.ndarray) -> None:
    if info["dev_head_t"] is None:
        _advise(
            "There is no head position. Pass coord_frame='meg' to maxwell_filter, and "
            f"{_origin(pos)} to it and to interpolate_bads."
        )
        return
    scalp = [
        point["r"]
        for point in info["dig"] or []
        if point["kind"] in (FIFF.FIFFV_POINT_EXTRA, FIFF.FIFFV_POINT_EEG)
    ]
    # MNE leaves out the face, and fits a sphere to no fewer than four points.
    if sum(z >= 0 or y <= 0 for _, y, z in scalp) < 4:
        origin = _origin(mne.transforms.apply_trans(info["dev_head_t"], pos))
        _advise(
            f"There is no head shape to which MNE could fit a sphere. Pass {origin} to "
            "interpolate_bads and maxwell_filter, and call make_sphere_model(origin, None)."
        )


def _origin(pos: np.ndarray) -> str:
    """Name the usual origin, or the array's centre if a head there would not fit in."""
    usual = f"origin={_USUAL_ORIGIN_M}"
    if len(pos) < 30:
        return usual
    centre, radius = fit_sphere(pos)
    nearest = np.linalg.norm(pos - _USUAL_ORIGIN_M, axis=1).min()
    is_inside = nearest > 0.08 and np.linalg.norm(centre - _USUAL_ORIGIN_M) < 0.05
    if is_inside or not 0.05 < radius < 0.15:
        return usual
    return f"origin={tuple((centre.round(3) + 0.0).tolist())}, the centre of the array,"


def _note_templates(info: mne.Info, meg: list[dict]) -> None:
    with mne.use_log_level("error"):
        if not _layout_fits(info, meg):
            _advise(
                "MNE's template layout does not fit these channels. Call "
                "plot_topo(layout=ftb.sensor_layout(info, ch_type))."
            )
        kinds = {"mag", "grad"} & set(info.get_channel_types())
        if not all(_adjacency_fits(info, kind) for kind in kinds):
            _advise(
                "The template of MNE's find_ch_adjacency has other channels than these, "
                "or another order. Call ftb.sensor_adjacency(info, ch_type)."
            )


def _layout_fits(info: mne.Info, meg: list[dict]) -> bool:
    try:
        layout = mne.find_layout(info, "meg", exclude=())
    except (RuntimeError, ValueError):  # as for a KIT system that MNE cannot tell
        return False
    boxes = dict(zip(layout.names, layout.pos[:, :2]))
    names = layout_names([ch["ch_name"] for ch in meg])
    if not set(names) <= set(boxes):
        return False
    if len(meg) < 30:
        return True
    # Two helmets may use the same names: then neighbours lie apart in the layout.
    xy = np.array([boxes[name] for name in names])
    pos = np.array([ch["loc"][:3] for ch in meg])
    near = KDTree(pos).query(pos, 6)[1]
    apart = np.linalg.norm(xy[near] - xy[:, None], axis=2).mean()
    return bool(apart < 2 * KDTree(xy).query(xy, 6)[0].mean())


def _adjacency_fits(info: mne.Info, ch_type: str) -> bool:
    try:
        names = mne.channels.find_ch_adjacency(info, ch_type)[1]
    except (RuntimeError, ValueError):  # too few sensors to triangulate
        return False
    kinds = info.get_channel_types()
    own = [name for name, kind in zip(info.ch_names, kinds) if kind == ch_type]
    return list(map(_site, names)) == list(map(_site, own))


def _site(name: str) -> str:
    """Spell a channel's place as the templates do. A planar pair has one place."""
    name = name.split("-")[0].replace(" ", "")
    if name.startswith("MEG") and name[3:].isdigit():
        return name[:-1] if len(name) == 7 else f"A{int(name[3:])}"
    return name
