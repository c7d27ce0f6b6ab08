"""A timelock's ``cov`` and `mne.Covariance`."""

import mne
import numpy as np

from ...runtime.record import note
from ...structures import Timelock
from ...structures.dimord import arrange
from ...structures.labels import match_labels, name_some
from ..evidence import Hints, Values, add_to_cfg, noted_cfg, probe, read_notes
from ..info import make_info
from ..sensors import projectors_to_notes
from .epochs import timelock_trials


def to_covariance(timelock: Timelock, hints: Hints) -> mne.Covariance:
    """Convert the covariance; that of single trials is averaged."""
    cov, axes = arrange(timelock, "cov", ("rpt", "chan"))
    n_trials = len(cov) if axes[0] == "rpt" else 1
    cov = np.array(cov, float).reshape(n_trials, *cov.shape[-2:]).mean(axis=0)
    notes = read_notes(timelock)
    field = next((name for name in ("trial", "avg") if name in timelock), None)
    if field is not None:
        samples = probe(timelock_trials(timelock, field).trial)
    else:
        # Made-up samples that have this covariance, to judge the unit by.
        values, vectors = np.linalg.eigh(np.nan_to_num(cov))
        root = vectors * np.sqrt(np.clip(values, 0, None) * len(cov))
        samples = np.hstack([root, -root])
    info, decided = make_info(
        timelock, timelock.label, 1000.0, Values("cov", samples), hints
    )
    factors = decided.factors
    nfree = notes.get("nfree")
    if nfree is None:
        n_trials = max(n_trials, 0 if timelock.dof is None else np.nanmax(timelock.dof))
        nfree = int(n_trials) * max(1, np.size(timelock.time) - 1)
        note(
            "nfree",
            "guessed",
            "The time window of cov is not known, so its degrees of freedom (nfree) "
            f"are counted from all samples: {nfree}.",
        )
    return mne.Covariance(
        cov * np.outer(factors, factors),
        info.ch_names,
        info["bads"],
        info["projs"],
        nfree,
    )


def from_covariance(cov: mne.Covariance, timelock: Timelock | None = None) -> Timelock:
    """Return a timelock that holds the covariance: the one given, or a bare one."""
    matrix = np.diag(cov.data) if cov["diag"] else np.array(cov.data)
    if timelock is None:
        projs = projectors_to_notes(cov["projs"])
        notes = dict(bads=cov["bads"], projs=projs, nfree=cov.nfree, in_si=True)
        cfg = noted_cfg(notes)
        return Timelock(label=list(cov.ch_names), cov=matrix, time=np.zeros(1), cfg=cfg)
    rows = match_labels(timelock.label, cov.ch_names)
    if (rows < 0).any():
        absent = [label for label, row in zip(timelock.label, rows) if row < 0]
        raise ValueError(
            f"cov lacks {name_some(absent)}. Pick its channels from the data."
        )
    return add_to_cfg(timelock, dict(nfree=cov.nfree)).replace(
        cov=matrix[np.ix_(rows, rows)]
    )
