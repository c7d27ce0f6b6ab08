"""The band, the reference and the idle projectors of an Info."""

import math

import mne
import numpy as np
from mne.io.constants import FIFF

from ...runtime.mne_private import projector_matrix, set_locked
from ...runtime.record import note
from ...structures import Freq
from ...structures.labels import name_some
from ..evidence import (
    ELECTRIC,
    Decisions,
    Hints,
    Holder,
    Values,
    decide_band,
    sums_to_zero,
)
from ..evidence.history import EXPONENTS

_MOST_CHANGE = 0.01
# The fields that become a Raw, Epochs or an Evoked, to which MNE applies projectors.
_OF_SPECTRA = ("powspctrm", "crsspctrm", "fourierspctrm", "cov", "topo")


def set_band(info: mne.Info, data: Holder, decided: Decisions, hints: Hints) -> None:
    """Narrow the pass band to what the samples went through."""
    given = hints.info
    recorded = (
        (0.0, math.inf) if given is None else (given["highpass"], given["lowpass"])
    )
    low, high = decide_band(data, decided.signal, recorded)
    # The rate of a spectrum's Info is not that of the samples.
    if not isinstance(data, Freq) or high == math.inf:
        high = min(high, info["sfreq"] / 2)
        low = low if low < high or isinstance(data, Freq) else 0.0
    set_locked(info, highpass=float(low), lowpass=float(high))


def settle_projectors(
    info: mne.Info,
    added: list[mne.Projection],
    decided: Decisions,
    values: Values,
    hints: Hints,
) -> None:
    """Keep or drop the projectors that are not applied yet, and enter those ``added``."""
    ours = {proj["desc"] for proj in added}
    idle = [p for p in info["projs"] if not p["active"]]
    is_applied = (
        values.samples is not None
        and values.field not in _OF_SPECTRA
        and not values.field.endswith("spctrm")
    )
    # A projector is for the signal itself, not for its square or its z-scores.
    is_signal = decided.signal.power == 1 and EXPONENTS.get(values.field) == 1
    # Not even on request may one change a statistic.
    is_unasked = hints.idle_projs is None or values.field not in EXPONENTS
    if hints.idle_projs is False or (is_unasked and is_applied and not is_signal):
        set_locked(info, projs=[p for p in info["projs"] if p["active"]])
        if idle and hints.idle_projs is False:
            note(
                "projectors",
                "given",
                f"{_named(idle)} left out, as idle_projs=False asks. A source analysis "
                "needs them.",
            )
        idle = []
    if active := [p for p in info["projs"] if p["active"] and p["desc"] in ours]:
        note(
            "projectors",
            "derived",
            f"{_named(active)} marked as active, because the samples have already been "
            "projected in this way.",
        )
    if not (idle := [p for p in idle if p["desc"] in ours]):
        return
    text, change = f"{_named(idle)} added for source analysis, and not applied.", 0.0
    if is_applied and values.samples is not None:
        change = _change(info, idle, values.samples * decided.factors[:, None])
    if change > _MOST_CHANGE:
        meg = {info.ch_names[k] for k in mne.pick_types(info, meg=True, exclude=[])}
        is_meg = any(meg.intersection(p["data"]["col_names"]) for p in idle)
        text += (
            f" MNE applies projectors when it cuts or reads epochs and averages, which "
            f"would change the samples by {100 * change:.0f} %. Pass idle_projs=False to "
            "work at the sensors without them, or idle_projs=True to keep them"
            f"{', as realignment and planar gradients need' * is_meg}."
        )
    note(
        "projectors",
        "added",
        text,
        warns=change > _MOST_CHANGE and hints.idle_projs is None,
    )


def _named(projs: list[mne.Projection]) -> str:
    names = name_some([repr(proj["desc"]) for proj in projs], 3)
    return (
        f"The projector {names} is"
        if len(projs) == 1
        else f"The projectors {names} are"
    )


def _change(info: mne.Info, projs: list[mne.Projection], samples: np.ndarray) -> float:
    """Return the largest relative change that projectors make to a type of channel."""
    samples = np.where(np.isfinite(samples), samples, 0)
    removed = samples - projector_matrix(projs, info.ch_names, info["bads"]) @ samples
    kinds = np.array(info.get_channel_types())
    norms = [
        [np.linalg.norm(x[kinds == kind]) for x in (removed, samples)]
        for kind in set(kinds)
    ]
    return max((float(part / whole) for part, whole in norms if whole), default=0.0)


def set_reference(
    info: mne.Info, decided: Decisions, values: Values, is_in_tra: bool
) -> None:
    """Mark EEG that has been re-referenced, unless a projector stands for its reference."""
    kinds = np.array(info.get_channel_types())
    if "csd" in kinds and "eeg" not in kinds:
        set_locked(info, custom_ref_applied=FIFF.FIFFV_MNE_CUSTOM_REF_CSD)
    if not np.isin(kinds, ELECTRIC[:4]).any():
        return
    reference = decided.signal.reference
    if reference:
        note(
            "reference",
            "derived",
            f"The EEG was re-referenced to {reference}, according to the history.",
        )
    elif is_in_tra:
        note("reference", "stated", "The reference of the EEG is read from elec.tra.")
    elif info["custom_ref_applied"]:
        note("reference", "stated", "The EEG was re-referenced in MNE.")
    elif (
        values.samples is not None
        and (kinds == "eeg").sum() > 2
        and sums_to_zero(values.samples[kinds == "eeg"])
    ):
        note(
            "reference",
            "derived",
            "The EEG sums to zero, so it has the average reference.",
        )
    # With both the flag and this projector, MNE's inverse methods would refuse the Info.
    if any(proj["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF for proj in info["projs"]):
        if reference:
            set_locked(info, custom_ref_applied=FIFF.FIFFV_MNE_CUSTOM_REF_OFF)
    elif reference or is_in_tra:
        set_locked(info, custom_ref_applied=FIFF.FIFFV_MNE_CUSTOM_REF_ON)
