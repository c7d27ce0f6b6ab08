"""The MEG channels of a structure or an MNE object, and the same data with new ones."""

import copy
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..adapters.evidence import Hints, Values, noted_cfg, read_notes, stated
from ..adapters.info import make_info
from ..adapters.sensors import PREFIX
from ..adapters.timeseries import timelock_trials
from ..io.recordings import read_recording
from ..io.variables import load
from ..runtime.files import FileName
from ..runtime.mne_private import apply_only, event_rate, set_locked
from ..runtime.options import take_rows, trial_indices
from ..structures import Comp, Grad, RawData, Timelock
from ..structures.base import own_step
from ..structures.labels import match_labels
from ..trials import TrialData, redefine_trials

MNE_DATA: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked
# A file tells no type, so results are ``Data | Any``.
Data = TypeVar("Data", bound=TrialData)


@dataclass
class MegData:
    """One view of all that can be realigned.

    Attributes
    ----------
    inst : object
        The structure or MNE object.
    labels, bads : list of str
        All its channels, and the bad ones.
    trials : list of ndarray, shape (n_channels, n_samples)
        Its samples.
    """

    inst: Any
    labels: list[str]
    bads: list[str]
    trials: list[np.ndarray]

    @property
    def info(self) -> mne.Info | None:
        """The Info of an MNE object."""
        return self.inst.info if isinstance(self.inst, MNE_DATA) else None

    @classmethod
    def of(cls, inst: TrialData | FileName, trials: ArrayLike = "all") -> "MegData":
        """Read a file if it is one, and select trials."""
        if isinstance(inst, str | os.PathLike):
            is_mat = str(inst).lower().endswith(".mat")
            inst = load(inst) if is_mat else read_recording(Path(inst))
        if isinstance(inst, MNE_DATA):
            return cls._of_mne(inst, trials)
        if isinstance(inst, Comp) or not isinstance(inst, RawData | Timelock):
            raise TypeError(
                "Only Raw, Epochs, Evoked, RawData or Timelock can be realigned, not "
                f"{type(inst).__name__}."
            )
        inst = inst.replace()
        if isinstance(inst, RawData):
            if not (isinstance(trials, str) and trials == "all"):
                inst = redefine_trials(inst, trials=trials)
            pieces = inst.trial
        else:
            inst, field = _timelock_selection(inst, trials)
            pieces = timelock_trials(inst, field).trial
        if not pieces:
            raise ValueError("trial is empty: there are no samples to realign.")
        return cls(inst, inst.label, read_notes(inst).get("bads", []), pieces)

    @classmethod
    def _of_mne(cls, inst: MNE_DATA, trials: ArrayLike) -> "MegData":
        if isinstance(inst, mne.BaseEpochs):
            inst = inst if inst.preload else inst.copy().load_data()
            if not (isinstance(trials, str) and trials == "all"):
                inst = inst[trial_indices(trials, len(inst))]
        else:
            trial_indices(trials, 1)
        # They stand for a cleaning that the samples have had, so tra must have it too.
        cleaning = [
            p for p in inst.info["projs"] if p["desc"].startswith(f"{PREFIX} MEG")
        ]
        if not all(proj["active"] for proj in cleaning):
            inst = apply_only(inst, cleaning)
        if isinstance(inst, mne.BaseEpochs):
            pieces = list(inst.get_data(copy=False))
        else:
            pieces = [inst.get_data()]
        return cls(inst, inst.ch_names, inst.info["bads"], pieces)

    def rebuilt(
        self, labels: list[str], trials: list[np.ndarray], grad: Grad, new: list[str]
    ) -> TrialData:
        """Return the same type, with other samples; ``new`` are the MEG channels."""
        if self.info is not None:
            return self.as_mne(_with_sensors(self.info, labels, grad, new), trials)
        fields = dict(
            grad=grad, hdr=self._header(labels, grad, new), chantype=None, chanunit=None
        )
        fields["cfg"] = self._step(new)
        if isinstance(self.inst, RawData):
            return self.inst.replace(label=labels, trial=trials, **fields)
        return self.inst.replace(**fields)

    def _header(self, labels: list[str], grad: Grad, new: list[str]) -> dict | None:
        """Return a header that no longer speaks of the old sensors."""
        old = self.inst
        if not (isinstance(old.hdr, dict) or old.chantype or old.chanunit):
            return None
        hdr = copy.copy(old.hdr) if isinstance(old.hdr, dict) else {}
        hdr.pop("grad", None)
        hdr["chantype"] = [
            kind or "unknown" for kind in stated(old, "chantype", labels, grad)
        ]
        hdr["chanunit"] = [
            unit or "unknown" for unit in stated(old, "chanunit", labels)
        ]
        hdr.update(label=list(labels), nChans=float(len(labels)))
        return hdr

    def _step(self, new: list[str]) -> dict:
        """Return the ``cfg``, with notes that no longer speak of the old sensors."""
        step, notes = own_step("realign_meg", self.inst.cfg), read_notes(self.inst)
        if "projs" not in notes:
            return step
        notes["bads"] = [name for name in notes["bads"] if name not in new]
        notes["ch_types"] = {k: v for k, v in notes["ch_types"].items() if k not in new}
        notes["projs"] = [p for p in notes["projs"] if not set(p["labels"]) & set(new)]
        return noted_cfg(notes, step)

    def as_mne(self, info: mne.Info, trials: list[np.ndarray]) -> MNE_DATA:
        """Return an MNE object of the same type, with these channels and samples."""
        old, quiet = self.inst, dict(verbose="error")
        if isinstance(old, mne.io.BaseRaw):
            raw = mne.io.RawArray(trials[0], info, old.first_samp, **quiet)
            annotations = old.annotations.copy()
            if annotations.orig_time is None:
                annotations.onset -= old.first_time
            return raw.set_annotations(annotations, on_missing="ignore", **quiet)
        if isinstance(old, mne.Evoked):
            new = mne.EvokedArray(
                trials[0], info, old.times[0], old.comment, old.nave, old.kind, **quiet
            )
        else:
            same = ("events", "event_id", "metadata", "selection", "drop_log")
            new = mne.EpochsArray(
                np.array(trials),
                info,
                tmin=round(old.tmin * info["sfreq"]) / info["sfreq"],
                proj=False,
                on_missing="ignore",
                raw_sfreq=event_rate(old),
                **{name: copy.deepcopy(getattr(old, name)) for name in same},
                **quiet,
            ).set_annotations(old.annotations, on_missing="ignore", **quiet)
        new.baseline = old.baseline
        shifted = abs(new.times[0] - old.times[0]) > 1e-9
        return new.shift_time(old.times[0], relative=False) if shifted else new


def _timelock_selection(timelock: Timelock, trials: ArrayLike) -> tuple[Timelock, str]:
    field = next((n for n in ("trial", "individual", "avg") if n in timelock), "avg")
    if isinstance(trials, str) and trials == "all":
        return timelock, field
    n = 1 if field == "avg" else len(timelock[field])
    rows = trial_indices(trials, n)
    if field == "avg":
        return timelock, field
    per_trial = [field, "trialinfo", "sampleinfo"]
    per_trial += ["cov"] if np.ndim(timelock.cov) == 3 else []
    stale = dict.fromkeys(("avg", "var", "dof", "cov"))
    return timelock.replace(
        **(stale | {k: take_rows(timelock[k], rows, n) for k in per_trial})
    ), field


def _with_sensors(
    old: mne.Info, labels: list[str], grad: Grad, new: list[str]
) -> mne.Info:
    """Return an Info with the template's MEG channels, and all else as it was."""
    kinds = dict(zip(old.ch_names, old.get_channel_types()))
    references = [name for name in labels if kinds.get(name) == "ref_meg"]
    placed = (match_labels(references, grad.label) >= 0).any()
    hints = Hints(ch_types=dict.fromkeys(references, "ref_meg"))
    names = list(dict.fromkeys(new + (references if placed else [])))
    meg = make_info(grad, names, old["sfreq"], Values(), hints)[0]
    info = old.copy()
    chs = {ch["ch_name"]: ch for ch in (*info["chs"], *meg["chs"])}
    of_meg = {name for name, kind in kinds.items() if kind in ("mag", "grad")}
    kept = [p for p in info["projs"] if not of_meg & set(p["data"]["col_names"])]
    bads = [name for name in old["bads"] if name in labels and name not in new]
    set_locked(
        info,
        chs=[chs[name] for name in labels],
        ch_names=list(labels),
        nchan=len(labels),
        comps=meg["comps"],
        projs=kept + meg["projs"],
        dev_head_t=meg["dev_head_t"],
        # This is the old head position. proc_history stays, since a linear map adds no
        # dimension to Maxwell-filtered data, and MNE takes their rank from there.
        dev_ctf_t=None,
    )
    info["bads"] = bads
    return info
