"""What a FIF recording's header still holds for an Info: coils, SSP, bad channels, date."""

import datetime
from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ...geometry.frame import Frame
from ...runtime.mne_private import coil_definitions, projector_matrix
from ...runtime.record import note
from ...structures import coerce
from ...structures.labels import match_labels, name_some
from ..evidence import Decisions, Header, Holder, Values, optional, struct_items
from ..evidence.history import links, read_history
from ..sensors import is_negligible, projectors_from_notes


def recorded_bads(data: Holder, header: Header, labels: Sequence[str]) -> list[str]:
    """Return the channels that were marked bad in the recording, unless any was repaired."""
    bads: list[str] = []
    with optional():
        found = match_labels(coerce.labels(header.fif["bads"]), labels)
        bads = [labels[k] for k in found if k >= 0]
    repairs = ("ft_channelrepair", "ft_megrealign", "ft_denoise_sss")
    if not bads or any(
        x.rules in repairs for x in links(read_history(data.get("cfg")))
    ):
        return []
    note("bad channels", "stated", f"hdr.orig marks {name_some(bads)} as bad.")
    return bads


def set_recorded(info: mne.Info, header: Header) -> None:
    """Take the date, and the exact coil of each sensor that is still in its place."""
    with optional():
        seconds, microseconds = np.ravel(header.fif["meas_date"]).tolist()
        start = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
        if seconds > 0:
            info.set_meas_date(start + datetime.timedelta(0, seconds, microseconds))
    with optional():
        recorded = struct_items(header.fif["chs"])
        found = match_labels(info.ch_names, [ch["ch_name"] for ch in recorded])
        for k in mne.pick_types(info, meg=True, exclude=[]):
            ch, then = info["chs"][k], recorded[found[k]]
            loc, coil = (
                np.ravel(then["loc"]).astype(float),
                int(then["coil_type"]) & 0xFFFF,
            )
            now = int(ch["coil_type"]) & 0xFFFF
            # The two coils of a planar gradiometer also tell its first axis.
            axes = np.r_[3:6, 9:12] if ch["unit"] == FIFF.FIFF_UNIT_T_M else np.r_[9:12]
            if (
                found[k] >= 0
                and (coil, 0) in coil_definitions()
                and coil // 10 == now // 10
                and np.abs(loc[:3] - ch["loc"][:3]).max() < 5e-4
                and np.abs(loc[axes] - ch["loc"][axes]).max() < 1e-2
            ):
                ch["loc"][:], ch["coil_type"] = loc, int(ch["coil_type"]) - now + coil


def recorded_projectors(
    info: mne.Info,
    header: Header,
    frames: dict[str, Frame],
    decided: Decisions,
    values: Values,
) -> list[mne.Projection]:
    """Return the recording's SSP vectors that fit these channels and ``tra`` lacks."""
    kinds = np.array(info.get_channel_types())
    has_coil = [np.isfinite(ch["loc"][3:]).all() for ch in info["chs"]]
    is_as_recorded = np.where(
        kinds == "eeg",
        not decided.signal.reference,
        np.isin(kinds, ("mag", "grad"))
        & has_coil
        & ("grad" in frames and frames["grad"].is_as_recorded),
    )
    projs: list[mne.Projection] = []
    for item in struct_items(header.fif.get("projs")):
        with optional():
            names = coerce.labels(item["data"]["col_names"])
            rows = match_labels(names, info.ch_names)
            vectors = np.array(item["data"]["data"], float).reshape(-1, len(names))
            is_average = item["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
            # A vector that has lost most of its channels would remove signal instead.
            is_whole = np.linalg.norm(vectors[:, rows >= 0]) > 0.7 * np.linalg.norm(
                vectors
            )
            if is_average or not is_whole or not is_as_recorded[rows[rows >= 0]].all():
                continue
            (proj,) = projectors_from_notes(
                [
                    dict(
                        desc=str(item["desc"]),
                        kind=int(item["kind"]),
                        active=bool(item["active"]),
                        labels=[
                            info.ch_names[k] if k >= 0 else x
                            for x, k in zip(names, rows)
                        ],
                        vectors=vectors,
                    )
                ]
            )
            before, its = (
                projector_matrix(x, info.ch_names, []) for x in (info["projs"], [proj])
            )
            if is_negligible(before @ its - before):
                continue
            if proj["active"] and values.samples is not None:
                samples = np.nan_to_num(values.samples * decided.factors[:, None])
                left = np.linalg.norm(samples - its @ samples)
                proj["active"] = bool(
                    left < 1e-3 * np.linalg.norm(samples[rows[rows >= 0]])
                )
            projs.append(proj)
    return projs
