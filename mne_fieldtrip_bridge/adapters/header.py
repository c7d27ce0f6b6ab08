"""An Info as the fields that FieldTrip's data have besides their samples."""

from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..matfile import Struct
from ..runtime.messages import warn
from .channel_types import TO_FIELDTRIP
from .info_notes import info_notes
from .info_to_sensors import make_elec, make_grad, meg_chantype
from .notes import FIELD, encode_notes
from .opto import make_opto
from .projectors import PREFIX
from .sample_units import SI_UNIT

_UNIT_NAMES = {
    FIFF.FIFF_UNIT_V: "V",
    FIFF.FIFF_UNIT_M: "m",
    FIFF.FIFF_UNIT_MOL: "mol/l",
}


def channel_fields(
    info: mne.Info,
    samples: np.ndarray | None,
    accuracy: str | int,
    notes: dict[str, Any] | None = None,
    **sizes: int,
) -> dict[str, Any]:
    """Return ``label``, ``hdr`` and the sensors.

    ``samples`` are some of the samples, ``notes`` what else is to be noted, and
    ``sizes`` the header's ``nSamples``, ``nSamplesPre`` and ``nTrials``.
    """
    if any(p["desc"].startswith(PREFIX) and not p["active"] for p in info["projs"]):
        warn(
            "These data were cleaned in FieldTrip, but the projectors that stand for it "
            "are inactive, so tra lacks the cleaning. Call apply_proj() first."
        )
    chantype, chanunit = [], []
    for ch, kind in zip(info["chs"], info.get_channel_types()):
        is_meg = kind in ("mag", "grad", "ref_meg")
        chantype.append(meg_chantype(ch) if is_meg else TO_FIELDTRIP.get(kind, kind))
        unit = SI_UNIT.get(kind) or _UNIT_NAMES.get(ch["unit"], "unknown")
        chanunit.append({"stim": "unknown", "fnirs_od": "OD"}.get(kind, unit))
    hdr = Struct(
        Fs=float(info["sfreq"]),
        nChans=float(info["nchan"]),
        **{name: float(size) for name, size in sizes.items()},
        label=list(info.ch_names),
        chantype=chantype,
        chanunit=chanunit,
        orig=Struct({FIELD: encode_notes(info_notes(info, samples) | (notes or {}))}),
    )
    hdr.columns |= {"label", "chantype", "chanunit"}
    sensors = dict(
        grad=make_grad(info, accuracy),
        elec=make_elec(info, samples),
        opto=make_opto(info),
    )
    present = {name: array for name, array in sensors.items() if array is not None}
    return dict(label=list(info.ch_names), hdr=hdr, **present)
