"""Write one continuous recording with mne-bids, and correct what that takes for granted."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
from mne.io.constants import FIFF

from ...adapters.evidence import system_of
from ...io.readers import read_as
from ...io.recordings import read_recording
from ...io.result_writers import spell_in_ascii
from ...matfile import mat_version
from ...runtime.mne_private import set_locked
from ...runtime.record import note, unrecorded
from ...structures import RawData
from ...structures.base import count
from ...structures.channels import sensors_of
from ...structures.labels import name_some
from ..console.hearing import refusing_doubts
from .dataset import move_in
from .events import correct_values, gather_events, marker_codes
from .names import ENTITIES
from .positions import correct_meg_points, digitised, drop_unmeasured, write_electrodes
from .tables import read_json, write_json

_ONLY_CONTINUOUS = "BIDS holds continuous recordings"
_INSTEAD = (
    "Give the recording itself, or what ft_preprocessing makes of it without cfg.trl. To "
    "convert this file as it is, use --out in place of --bids."
)
_TYPES = {
    *("mag", "grad", "ref_meg", "eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg"),
    *(
        "misc",
        "stim",
        "resp",
        "bio",
        "gsr",
        "temperature",
        "chpi",
        "ias",
        "syst",
        "exci",
    ),
}
# As mne-bids spells them, by the hundreds of the coil type.
_MAKERS = {
    **{0: "Elekta", 30: "Elekta", 40: "4D Magnes", 50: "CTF", 60: "KIT/Yokogawa"},
    **{70: "Tristan", 75: "Tristan", 80: "QuSpin", 81: "FieldLine", 82: "Kernel"},
    **{90: "KRISS", 91: "Compumedics"},
}
_SYSTEMS = dict(itab="ITAB", fieldline="FieldLine", quspin="QuSpin", kernel="Kernel")
# Coils that mne-bids does not know, or on which it fails, and one of the same kind.
_STAND_INS = {
    **dict.fromkeys(
        (4002, 6001, 7501, 9001, 9101, 9102), FIFF.FIFFV_COIL_AXIAL_GRAD_5CM
    ),
    **dict.fromkeys((3011, 3015), FIFF.FIFFV_COIL_VV_PLANAR_T1),
    3025: FIFF.FIFFV_COIL_VV_MAG_T3,
    7503: FIFF.FIFFV_COIL_CTF_REF_GRAD,
}


def write_bids(
    source: Path,
    root: Path,
    entities: Mapping[str, str],
    replaceable: list[Path],
    *,
    data_name: str | None = None,
    overwrite: bool = False,
    strict: bool = False,
    manufacturer: str | None = None,
    **options: Any,
) -> tuple[str, list[Path]]:
    """Add a recording to a dataset; return it in a few words, and its files.

    Without ``overwrite``, only the files in ``replaceable`` may be replaced.
    """
    is_template = "montage" in options
    with refusing_doubts(source.name, strict):
        raw, system = _read(source, data_name, options)
        datatype = _datatype(raw.info)
        gather_events(raw, triggers=options.get("event") is not False)
        drop_unmeasured(raw.info, is_template)
        if datatype == "meg":
            spell_in_ascii(raw)
    fields: dict[str, Any] = dict(Manufacturer=manufacturer)
    root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".part-", dir=root) as temporary:
        sidecar = _write(raw, Path(temporary), entities, datatype)
        correct_values(sidecar.parent)
        if datatype == "meg":
            correct_meg_points(sidecar.parent, raw.info)
            fields |= digitised(raw.info)
            fields["Manufacturer"] = manufacturer or _maker(raw.info, system)
            if not read_json(sidecar).get("ContinuousHeadLocalization"):
                # That FieldTrip's structure does not show it is no proof that it was off.
                fields |= dict(ContinuousHeadLocalization=None, HeadCoilFrequency=None)
        else:
            write_electrodes(sidecar.parent, entities, raw.info, is_template)
            if datatype == "eeg" and any(
                p["active"] and p["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
                for p in raw.info["projs"]
            ):
                fields["EEGReference"] = "average"
        write_json(sidecar, read_json(sidecar) | fields)
        files = move_in(Path(temporary), root, entities, overwrite, replaceable)
    parts = [count(len(raw.ch_names), "channel"), count(len(raw.annotations), "event")]
    return f"{sidecar.stem}, {', '.join(parts)}", files


def _read(
    source: Path, data_name: str | None, options: dict[str, Any]
) -> tuple[mne.io.BaseRaw, str | None]:
    """Return the recording, and the MEG system that its structure names."""
    if not source.exists():
        raise FileNotFoundError(f"{source} does not exist.")
    systems = []

    def visit(data: Any) -> None:
        if not isinstance(data, RawData) or len(data.trial) != 1:
            is_cut = isinstance(data, RawData)
            what = f"{len(data.trial)} trials" if is_cut else f"a {data.datatype}"
            raise ValueError(f"{_ONLY_CONTINUOUS}, and this has {what}. {_INSTEAD}")
        grad = sensors_of(data, "grad")
        systems.append(None if grad is None else system_of(grad))

    if source.suffix.lower() != ".mat":
        raw = read_recording(source, options.get("cnt_format"))
    else:
        options = options | dict(preload=mat_version(source) != "7.3")
        try:
            with unrecorded() as record:
                raw = read_as(source, data_name, "raw", options, visit=visit)
        except ValueError as error:
            cause, refused, _ = str(error).partition(", which cannot become raw")
            if not refused:
                raise
            raise ValueError(f"{cause}, and {_ONLY_CONTINUOUS}. {_INSTEAD}") from None
    if isinstance(raw, list):
        raise ValueError(
            f"{source.name} holds {len(raw)} recordings. Choose one, as in --data-name "
            "'data{1}' --run 1."
        )
    if not isinstance(raw, mne.io.BaseRaw):
        raise ValueError(
            f"{_ONLY_CONTINUOUS}, and {source.name} is not one. {_INSTEAD}"
        )
    if systems:
        if {"none", "unknown"} & set(record._facts.get("units", {}).values()):
            raise ValueError(
                "The values have no known unit, as after z-scoring, and BIDS would call "
                "them volts or teslas. Give the recording itself, or pass --units."
            )
        # BrainVision's files hold no projectors, and estimated fiducials are left out.
        unsaid = ["fiducials", "next steps"] + ["projectors"] * ("meg" not in raw)
        for entry in record.entries:
            if entry.topic not in unsaid:
                note(entry.topic, entry.status, entry.text, warns=entry.warns)
    return raw, systems[0] if systems else None


def _datatype(info: mne.Info) -> str:
    kinds = set(info.get_channel_types())
    if odd := [name for name in info.ch_names if not name.isprintable()]:
        raise ValueError(f"BIDS's tables cannot hold the label {odd[0]!r}. Rename it.")
    if kinds - _TYPES:
        raise ValueError(
            f"--bids writes MEG, EEG and iEEG, but not {name_some(sorted(kinds - _TYPES))} "
            "channels. Use --out."
        )
    of_brain = dict(meg={"mag", "grad"}, ieeg={"ecog", "seeg", "dbs"}, eeg={"eeg"})
    for datatype, own in of_brain.items():
        if kinds & own:
            return datatype
    raise ValueError("No channel is known to be MEG, EEG or iEEG. Pass --ch-types.")


def _maker(info: mne.Info, system: str | None) -> str | None:
    """Name the maker of the sensors, where mne-bids goes by the file's format."""
    picks = mne.pick_types(info, meg=True, ref_meg=False, exclude=[])
    coils = {int(info["chs"][k]["coil_type"]) & 0xFFFF for k in picks}
    makers = {_MAKERS.get(coil // 100) for coil in coils}
    return _SYSTEMS.get(system or "") or (makers.pop() if len(makers) == 1 else None)


def _write(
    raw: mne.io.BaseRaw, root: Path, entities: Mapping[str, str], datatype: str
) -> Path:
    """Let mne-bids write a dataset of this one recording, and return the sidecar."""
    import mne_bids

    labels = {ENTITIES[key][0]: label for key, label in entities.items()}
    path = mne_bids.BIDSPath(**labels, datatype=datatype, root=root)
    dig, coils = raw.info["dig"], [ch["coil_type"] for ch in raw.info["chs"]]
    for ch in raw.info["chs"]:
        # The upper bits hold the grade of compensation, of which it knows only some.
        coil = FIFF.FIFFV_COIL_CTF_GRAD if ch["coil_type"] == 5001 | 1 << 16 else None
        ch["coil_type"] = coil or _STAND_INS.get(ch["coil_type"], ch["coil_type"])
    is_changed = coils != [ch["coil_type"] for ch in raw.info["chs"]]
    # It would give the electrodes' frame a wrong name, or refuse it.
    set_locked(raw.info, dig=dig if datatype == "meg" else None)
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported non-voltage")
        path = mne_bids.write_raw_bids(
            raw,
            path,
            event_id=marker_codes(raw) or None,
            allow_preload=True,
            format="FIF" if datatype == "meg" else "BrainVision",
        )
        set_locked(raw.info, dig=dig)
        for ch, coil in zip(raw.info["chs"], coils):
            ch["coil_type"] = coil
        (sidecar,) = path.directory.glob(f"*_{datatype}.json")
        if is_changed:
            fname = sidecar.with_suffix(".fif")
            raw.save(fname, fmt=raw.orig_format, split_naming="bids", overwrite=True)
            grade = dict(GradientOrder=raw.compensation_grade)
            filters = dict(SoftwareFilters=dict(SpatialCompensation=grade))
            write_json(sidecar, read_json(sidecar) | filters)
    return sidecar
