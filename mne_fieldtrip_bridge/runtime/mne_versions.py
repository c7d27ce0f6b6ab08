"""What differs in the public names of the releases of MNE that are supported."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import mne
import mne.bem  # In MNE 1.9, it and mne.transforms are attributes only once imported.
from mne.transforms import Transform

_HAS_EXTRAS = hasattr(mne.Annotations, "extras")  # from MNE 1.10


def extras_of(annotations: mne.Annotations) -> list[dict[str, Any]]:
    """Return a copy of each annotation's extras, which are empty if MNE has none."""
    extras = annotations.extras if _HAS_EXTRAS else [{}] * len(annotations)
    return [dict(extra) for extra in extras]


def make_annotations(
    *columns: Any, extras: Iterable[Mapping[str, Any] | None], **options: Any
) -> mne.Annotations:
    """Call ``mne.Annotations``, with the extras if MNE can hold them."""
    if _HAS_EXTRAS:
        options["extras"] = list(extras)
    return mne.Annotations(*columns, **options)


def with_orig_time(annotations: mne.Annotations, orig_time: Any) -> mne.Annotations:
    """Return annotations with the same onsets, counted from a date."""
    columns = annotations.onset, annotations.duration, annotations.description
    return make_annotations(
        *columns,
        orig_time=orig_time,
        ch_names=annotations.ch_names,
        extras=extras_of(annotations),
    )


def accepted(function: Callable, **options: Any) -> dict[str, Any]:
    """Return those of the keywords that this MNE's function knows."""
    known = inspect.signature(function).parameters
    return {name: value for name, value in options.items() if name in known}


def require_tapered_tfr() -> None:
    """Refuse to put several tapers in a TFR, or take them out, before MNE 1.10."""
    if not hasattr(mne.time_frequency.BaseTFR, "weights"):
        raise ValueError(
            f"MNE {mne.__version__} cannot hold a TFR's coefficients for several tapers. "
            "Upgrade to MNE 1.10 or later, or convert their power."
        )


def no_head_position() -> Transform | None:
    """Return MNE's ``dev_head_t`` for none: in older releases, the identity."""
    return mne.create_info(1, 1.0)["dev_head_t"]


def cnt_format_is_guessed(fname: Path) -> bool:
    """Tell whether MNE guesses a Neuroscan sample's size, where later releases raise."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        mne.io.read_raw_cnt(fname, verbose="warning")
    return any("number of bytes automatically" in str(w.message) for w in caught)


def read_spectrum(fname: Path) -> Any:
    """Read a spectrum. MNE 1.9 would take that of an EpochsSpectrumArray for an average."""
    spectrum = mne.time_frequency.read_spectrum(fname)
    if isinstance(spectrum, mne.time_frequency.EpochsSpectrum):
        return spectrum
    if "epoch" not in spectrum.__getstate__()["dims"]:
        return spectrum
    from h5io import read_hdf5

    kind = mne.time_frequency.EpochsSpectrum
    spectrum = kind.__new__(kind)
    spectrum.__setstate__(read_hdf5(fname, title="mnepython"))
    return spectrum
