"""What an MNE object would lose on its way to FieldTrip and back."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.sparse

from ..adapters.to_mne import to_mne
from ..runtime.record import note, unrecorded

_KINDS = {
    mne.io.BaseRaw: "raw",
    mne.BaseEpochs: "epochs",
    mne.Info: "info",
    mne.Evoked: None,
    mne.Covariance: None,
    mne.preprocessing.ICA: None,
    mne.time_frequency.BaseTFR: None,
    mne.time_frequency.Spectrum: None,
    mne.time_frequency.EpochsSpectrum: None,
    mne.time_frequency.CrossSpectralDensity: None,
}
_ATTRIBUTES = """
    annotations baseline ch_names comment drop_log event_id events exclude first_samp
    fit_params flat freqs frequencies kind labels_ metadata method n_fft n_iter_
    n_pca_components n_samples_ nave nfree noise_cov reject reject_ reject_tmax
    reject_tmin selection tmax tmin weights
""".split()


def note_round_trip(inst: Any, structure: Any) -> None:
    """Convert a structure back, and enter what differs from the object that it came from."""
    kinds = [kind for cls, kind in _KINDS.items() if isinstance(inst, cls)]
    if not kinds:
        return
    try:
        with unrecorded():
            back = to_mne(structure, kind=kinds[0], preload=False)
    except ValueError as error:
        note("round trip", "lost", f"This does not convert back to MNE. {error}")
        return
    infos = [
        x if isinstance(x, mne.Info) else getattr(x, "info", {}) for x in (inst, back)
    ]
    if keys := [_named(key, *infos) for key in _differing(*infos)]:
        note("info", "lost", f"Back in MNE, the Info differs in {', '.join(keys)}.")
    names = _ATTRIBUTES + ["data"] * (kinds[0] is None)
    if isinstance(inst, mne.BaseEpochs) and not inst.preload:
        inst = inst.copy().drop_bad()
    attributes = [{k: getattr(x, k, None) for k in names} for x in (inst, back)]
    if differing := _differing(*attributes):
        note(
            "attributes",
            "lost",
            f"Back in MNE, the object differs in {', '.join(differing)}.",
        )


def _differing(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [k for k in sorted({*old, *new}) if not _is_same(old.get(k), new.get(k))]


def _named(key: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """Return a key of the Info and, for its channels, the entries that differ."""
    if key != "chs":
        return key
    pairs = zip(old.get(key, []), new.get(key, []))
    entries = sorted({name for pair in pairs for name in _differing(*pair)})
    return f"chs ({', '.join(entries) or 'their number'})"


def _is_same(a: Any, b: Any) -> bool:
    """Compare nested values; numbers to the single precision in which FIF holds them."""
    if isinstance(a, mne.Annotations) or isinstance(b, mne.Annotations):
        return _is_same(list(a or []), list(b or []))
    if isinstance(a, pd.DataFrame) and isinstance(b, pd.DataFrame):
        return _is_same(
            *(
                {k: x[k].astype(object).where(x[k].notna()).tolist() for k in x}
                for x in (a, b)
            )
        )
    if isinstance(a, Mapping) or isinstance(b, Mapping):
        return (
            isinstance(a, Mapping) and isinstance(b, Mapping) and not _differing(a, b)
        )
    if isinstance(a, list | tuple) or isinstance(b, list | tuple):
        try:
            return len(a) == len(b) and all(map(_is_same, a, b))
        except TypeError:
            return False
    a, b = (x.toarray() if scipy.sparse.issparse(x) else np.asarray(x) for x in (a, b))
    if a.shape != b.shape:
        return False
    if {a.dtype.kind, b.dtype.kind} <= set("fc"):
        tolerance = 1e-6 * np.abs(a[np.isfinite(a)]).max(initial=0)
        return bool(np.allclose(a, b, 0, tolerance, equal_nan=True))
    return bool(np.array_equal(a, b))
