"""The head position and the digitised points of an Info."""

import mne
import numpy as np

from ...geometry.frame import Frame
from ...geometry.transforms import move_points, turn_directions
from ...runtime.mne_private import set_locked
from ...runtime.record import Status, note
from ..evidence import COORDSYS, ELECTRIC, FIDUCIALS, Header, set_remark, standard_cap

_INTRACRANIAL = {"ecog", "seeg", "dbs"}


def set_frames(
    info: mne.Info,
    frames: dict[str, Frame],
    header: Header,
    grad_notes: dict,
    notes: dict,
    has_dig: bool = False,
) -> None:
    """Set the head position, the frame that the positions came from, and ``dig``.

    ``has_dig`` says that the notes hold the digitised points, and that they still fit.
    """
    info["dev_head_t"] = None
    if not frames:
        return
    frame = next(iter(frames.values()))
    as_written = frame.coordsys == "neuromag"
    if "grad" in frames:
        noted = grad_notes.get("dev_head_t") if as_written else None
        _set_head_position(info, frame, noted, grad_notes.get("in_plane", {}))
    native = frame.to_head if frame.is_device else frame.head_to_head
    if native is not None and not np.array_equal(native, np.eye(4)):
        # Head models and sources that are converted with this Info follow it.
        set_locked(
            info, ctf_head_t=mne.transforms.Transform("ctf_head", "head", native)
        )
        if frame.dev_head is not None and header.coordsys == "ctf":
            dev_ctf = np.linalg.inv(native) @ frame.dev_head
            set_locked(
                info, dev_ctf_t=mne.transforms.Transform("meg", "ctf_head", dev_ctf)
            )
    points = {
        k: np.array(notes[k]) for k in ("hsp", "hpi") if as_written and notes.get(k)
    }
    if frame.recorded_to_head is not None:
        points |= {
            name: move_points(frame.recorded_to_head, pos)
            for name, pos in header.points.items()
        }
    if not has_dig:
        _set_dig(info, frames, points)


def _set_head_position(
    info: mne.Info, frame: Frame, noted: list | None, in_plane: dict
) -> None:
    """Take the MEG sensors from the head frame to the device's."""
    dev_head = frame.dev_head if noted is None else np.array(noted)
    picks = mne.pick_types(info, meg=True, ref_meg=True, exclude=[])
    remedy = "Pass info= with the original recording's Info"
    status: Status
    if frame.is_device:
        status = "lost"
        text = (
            "The sensors are in MNE's device frame, and the head position is not "
            f"known. {remedy}, or set info['dev_head_t'], before you fit sources or "
            "interpolate channels."
        )
    elif dev_head is None:
        status = "guessed"
        text = (
            "The head position is not known, so dev_head_t is the identity. The "
            "sensors still have their correct positions relative to the head. "
            f"{remedy} if you need the head position, as to compare runs or correct "
            "for movement."
        )
    elif noted is not None or frame.is_as_recorded:
        status, text = "stated", "The head position is that of the recording."
    else:
        status = "derived"
        text = "grad was moved after the recording, and the head position follows it."
    if picks.size:
        note("head position", status, text)
    dev_head = np.eye(4) if dev_head is None else dev_head
    if not frame.is_device:
        info["dev_head_t"] = mne.transforms.Transform("meg", "head", dev_head)
    head_dev = np.linalg.inv(dev_head)
    for pick in picks:
        loc = info["chs"][pick]["loc"]
        axes = turn_directions(head_dev, loc[3:].reshape(3, 3))
        loc[:] = *move_points(head_dev, loc[:3]), *axes.ravel()
        # A point coil does not tell how MNE's integration points were turned.
        turned = in_plane.get(info.ch_names[pick])
        if turned and np.abs(np.reshape(turned, (2, 3)) @ loc[9:]).max() < 1e-3:
            loc[3:9] = turned


def _estimate_fiducials(info: mne.Info, pos_m: np.ndarray) -> np.ndarray:
    """Put the nasion and the ears on the axes, as far out as the lowest electrodes."""
    lowest = pos_m[np.argsort(np.abs(pos_m[:, 2]))[: max(len(pos_m) // 4, 4)]]
    radius_m = np.linalg.norm(lowest, axis=1).mean()
    set_remark(info, FIDUCIALS, "estimated")
    note(
        "fiducials",
        "added",
        "The nasion and the ears are estimated from the size of the cap. Do not "
        "coregister by them.",
    )
    return radius_m * np.array([[0, 1.0, 0], [-1, 0, 0], [1, 0, 0]])


def _set_dig(info: mne.Info, frames: dict[str, Frame], points: dict) -> None:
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
    scalp = np.array([pos for name, pos in electrodes.items() if kinds[name] == "eeg"])
    if not known and scalp.any() and frames["elec"].coordsys != "paxinos":
        known = [_estimate_fiducials(info, scalp)]
    points = points | (dict(zip(("nasion", "lpa", "rpa"), known[0])) if known else {})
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
        note(
            "positions",
            "given",
            "The electrodes have the positions that you gave as the montage.",
        )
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
