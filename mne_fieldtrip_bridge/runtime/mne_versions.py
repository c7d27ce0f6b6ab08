"""What differs in the public names of the releases of MNE that are supported."""

from collections.abc import Iterable, Mapping
from typing import Any

import mne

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
