"""An Info, and the header and sensors that FieldTrip's data have besides samples."""

from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ...matfile import Struct
from ...montages import with_entries
from ...runtime.record import lose, note
from ...structures import Sensors, Structure, coerce
from ...structures.channels import SENSOR_FIELDS, sensors_of
from ...structures.labels import match_labels
from ...structures.timeseries import rate_of
from ..evidence import (
    ELECTRIC,
    FIELD,
    SI_UNIT,
    TO_FIELDTRIP,
    Hints,
    Holder,
    Values,
    encode_notes,
    fiducial_labels,
    noted_cfg,
    read_notes,
)
from ..sensors import PREFIX, Cleaning, make_elec, make_grad, make_opto, meg_chantype
from .build import make_info
from .entries import entries_to_notes
from .noted import info_notes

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
    waves: np.ndarray | None = None,
    cleaning: Cleaning | None = None,
    **sizes: int,
) -> dict[str, Any]:
    """Return ``label``, ``hdr``, ``cfg`` and the sensors.

    ``samples`` are some of the samples, ``notes`` what else is to be noted, and
    ``sizes`` the header's ``nSamples``, ``nSamplesPre`` and ``nTrials``. Without them
    there is no ``hdr``, as in FieldTrip's averages and spectra. More can be put in
    ``cfg``, which has the notes, by `add_to_cfg`. ``waves`` has values that are linear in
    the signal, from which to tell how the channels were mixed, or no columns; by default
    it is ``samples``. ``cleaning`` is an ICA that they have had.
    """
    if any(p["desc"].startswith(PREFIX) and not p["active"] for p in info["projs"]):
        lose(
            "sensor model",
            "These data were cleaned in FieldTrip, but the projectors that stand for it "
            "are inactive, so tra lacks the cleaning. Call apply_proj() first.",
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
    )
    hdr.columns |= {"label", "chantype", "chanunit"}
    waves = samples if waves is None else waves
    of_meg = (
        cleaning is not None and cleaning.info.get_channel_types()[0] not in ELECTRIC
    )
    sensors = dict(
        grad=make_grad(info, accuracy, waves, cleaning if of_meg else None),
        elec=make_elec(info, waves, None if of_meg else cleaning),
        opto=make_opto(info),
    )
    present = {name: array for name, array in sensors.items() if array is not None}
    if "csd" in info.get_channel_types():
        note(
            "positions",
            "derived",
            "Current densities get no elec, from which FieldTrip would compute the lead "
            "fields of potentials. For a layout or neighbours, write the EEG's montage too.",
        )
    notes = info_notes(info, samples) | entries_to_notes(info) | (notes or {})
    notes["chanunit"] = dict(zip(info.ch_names, chanunit))
    # As an option of the step, the baseline is followed through the later ones.
    baseline = notes.pop("baseline", None)
    cfg = noted_cfg(notes)
    if baseline is not None:
        cfg["baselinewindow"] = np.array(
            [
                -np.inf if baseline[0] is None else baseline[0],
                np.inf if baseline[1] is None else baseline[1],
            ],
            float,
        )
    fields = dict(label=list(info.ch_names), cfg=cfg, **present)
    return fields | dict(hdr=hdr) if sizes else fields


def to_info(holder: Holder, hints: Hints) -> mne.Info:
    """Return the Info of all the sensors of data, a header or a bare array."""
    fields = holder.present_fields() if isinstance(holder, Structure) else holder
    arrays = [sensors_of(holder, field) for field in SENSOR_FIELDS]
    labels = [label for array in arrays if array for label in array.label]
    own = [] if isinstance(holder, Sensors) else coerce.labels(fields.get("label", []))
    if (elec := sensors_of(holder, "elec")) is not None:
        landmarks = set(fiducial_labels(elec)) - set(own)
        labels = [label for label in labels if label not in landmarks] or labels
    if own and "topolabel" not in fields:
        # The data's spelling, so that a forward from this Info fits the data.
        found = match_labels(labels, own)
        labels = [own[k] if k >= 0 else label for label, k in zip(labels, found)]
        if isinstance(holder, dict) or not labels:
            labels = own + [label for label in labels if label not in own]
    if not labels:
        raise ValueError(
            "There are no sensors and no labels to describe. Use ftb.load."
        )
    rate = hints.sfreq or _stated_rate(holder, fields)
    if rate is None:
        note(
            "rate", "added", "Sensors have no sampling rate, so the Info says 1000 Hz."
        )
    labels = list(dict.fromkeys(labels))
    return make_info(holder, labels, rate or 1000.0, Values(), hints)[0]


def _stated_rate(holder: Holder, fields: dict[str, Any]) -> float | None:
    time = fields.get("time")
    time = max(time, key=lambda t: t.size) if isinstance(time, list) and time else time
    stated = (
        fields.get("fsample") or fields.get("Fs") or read_notes(holder).get("sfreq")
    )
    if isinstance(time, np.ndarray) and time.ndim == 1 and "freq" not in fields:
        return rate_of(time, stated) or stated
    return stated and float(stated)


def from_info(info: mne.Info, accuracy: str | int) -> Sensors | Struct:
    """Return the one array that an Info has, or else a header that holds them all."""
    fields = channel_fields(info, None, accuracy, dict(sfreq=info["sfreq"]), nTrials=0)
    arrays = {name: fields[name] for name in SENSOR_FIELDS if name in fields}
    if len(arrays) != 1:
        hdr = with_entries(
            fields["hdr"], orig=Struct({FIELD: fields["cfg"][FIELD]}), **arrays
        )
        del hdr["nTrials"]
        return hdr
    (array,) = arrays.values()
    notes = read_notes(fields) | read_notes(array)
    return array.replace(**{FIELD: encode_notes(notes)})
