"""The head position and the digitised points of an Info."""

import mne
import numpy as np

from ...geometry.frame import Frame
from ...geometry.transforms import move_points, turn_directions
from ...runtime.mne_private import set_locked
from ...runtime.record import note
from ..evidence import COORDSYS, ELECTRIC, set_remark, standard_cap

_INTRACRANIAL = {"ecog", "seeg", "dbs"}


def set_frames(
    info: mne.Info, frames: dict[str, Frame], grad_notes: dict, notes: dict
) -> None:
    """Set the head position, the frame that the positions came from, and ``dig``."""
    info["dev_head_t"] = None
    if not frames:
        return
    frame = next(iter(frames.values()))
    as_written = frame.coordsys == "neuromag"
    if "grad" in frames and not frame.is_device:
        dev_head = np.array(as_written and grad_notes.get("dev_head_t") or np.eye(4))
        info["dev_head_t"] = mne.transforms.Transform("meg", "head", dev_head)
        head_dev = np.linalg.inv(dev_head)
        for pick in mne.pick_types(info, meg=True, ref_meg=True, exclude=[]):
            loc = info["chs"][pick]["loc"]
            axes = turn_directions(head_dev, loc[3:].reshape(3, 3))
            loc[:] = *move_points(head_dev, loc[:3]), *axes.ravel()
            # A point coil does not tell how MNE's integration points were turned.
            noted = grad_notes.get("in_plane", {}).get(info.ch_names[pick])
            if noted and np.abs(np.reshape(noted, (2, 3)) @ loc[9:]).max() < 1e-3:
                loc[3:9] = noted
    if not np.array_equal(frame.to_head, np.eye(4)):
        # Head models and sources that are converted with this Info follow it.
        native = mne.transforms.Transform("ctf_head", "head", frame.to_head)
        set_locked(info, ctf_head_t=native)
    _set_dig(info, frames, notes if as_written else {})


def _set_dig(info: mne.Info, frames: dict[str, Frame], notes: dict) -> None:
    kinds = dict(zip(info.ch_names, info.get_channel_types()))
    electrodes = {
        ch["ch_name"]: ch["loc"][:3].copy()
        for ch in info["chs"]
        if kinds[ch["ch_name"]] in ELECTRIC[:4] and np.isfinite(ch["loc"][:3]).all()
    }
    dig_frame = "head"
    if electrodes and {kinds[name] for name in electrodes} <= _INTRACRANIAL:
        coordsys = frames["elec"].coordsys or ""
        if coordsys.startswith(("mni", "spm", "tal", "fsaverage")):
            dig_frame = "mni_tal"
        elif coordsys in ("acpc", "scanras", "freesurfer"):
            dig_frame = "mri"
    if dig_frame != "head":
        set_remark(info, COORDSYS, frames["elec"].coordsys)
    known = [f.fiducials_m for f in frames.values() if f.fiducials_m is not None]
    points = dict(zip(("nasion", "lpa", "rpa"), known[0])) if known else {}
    for name in ("hsp", "hpi"):
        if notes.get(name):
            points[name] = np.array(notes[name])
    if electrodes or points:
        dig = mne.channels.make_dig_montage(
            electrodes, coord_frame=dig_frame, **points
        ).dig
        set_locked(info, dig=dig)
        for ch in info["chs"]:
            if ch["ch_name"] in electrodes:
                ch["coord_frame"] = dig[0]["coord_frame"]


def place_electrodes(
    info: mne.Info, montage: "str | mne.channels.DigMontage | None"
) -> None:
    """Give the electrodes the user's positions, or name the cap that would fit them."""
    picks = mne.pick_types(
        info, eeg=True, csd=True, ecog=True, seeg=True, dbs=True, exclude=[]
    )
    chs = [info["chs"][k] for k in picks]
    if montage is not None:
        if not chs:
            raise ValueError(
                "montage= places electrodes, and the data have none. Leave it out, or "
                "pass ch_types=."
            )
        if not isinstance(montage, str | mne.channels.DigMontage):
            raise TypeError(
                "montage= takes the name of a cap or an mne.channels.DigMontage. To apply "
                "one of FieldTrip's montages, call ftb.apply_montage."
            )
        info.set_montage(
            montage,
            match_case=False,
            match_alias=True,
            on_missing="ignore",
            verbose="error",
        )
        note("positions", "given", "The electrodes have the positions of montage.")
        return
    is_placed = any(
        np.isfinite(ch["loc"][:3]).all() and ch["loc"][:3].any() for ch in chs
    )
    if not is_placed and (cap := standard_cap([ch["ch_name"] for ch in chs])):
        note(
            "positions",
            "derived",
            f"The electrodes have no positions, but montage={cap!r} fits their labels.",
        )
