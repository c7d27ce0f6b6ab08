"""The reference, projectors and interpolation of electric channels, in their order."""

from dataclasses import dataclass, field

import mne
import numpy as np
from mne.io.constants import FIFF

from ....montages import is_negligible
from .bipolar import in_good_pairs
from .cleaning import Cleaning
from .interpolation import find_interpolation, head_origins
from .projection import (
    Group,
    mixes_other_channels,
    participants_before_reference,
    projector_groups,
)
from .reference import find_reference, find_rest, reference_matrix
from .relations import Steps


@dataclass
class Found:
    """The steps that some channels have had.

    ``is_referenced`` tells whether the steps settle the reference. ``partial_average``
    holds an average's projector that took in channels which have been dropped.
    """

    steps: Steps = field(default_factory=list)
    is_referenced: bool = False
    partial_average: Group | None = None


def _is_average(proj: mne.Projection) -> bool:
    return proj["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF


def eeg_steps(
    info: mne.Info,
    names: list[str],
    pos_m: np.ndarray,
    samples: np.ndarray | None,
    cleaning: Cleaning | None = None,
) -> Found:
    """Return what was done to some channels, whose samples are given in that order.

    The projectors that an ICA includes are left to it.
    """
    kinds = np.array(info.get_channel_types(names))
    good, identity = ~np.isin(names, info["bads"]), np.eye(len(names))
    found, replaced = Found(), np.zeros(len(names), bool)
    # Each step has a rank: before the interpolation (0 to 2), or after it (4 to 6).
    ranked: list[tuple[int, str, np.ndarray]] = []
    if samples is not None and (scalp := kinds == "eeg").any():
        pos = np.where(scalp[:, None], pos_m, np.nan)
        if interpolation := find_interpolation(info, pos, samples, good):
            replaced = interpolation[0]
            ranked.append((3, "interpolation", interpolation[1]))

    references = [] if samples is None else shown_references(info, kinds, samples, good)
    is_custom = info["custom_ref_applied"] == FIFF.FIFFV_MNE_CUSTOM_REF_ON
    groups = projector_groups(info, names)
    # A projector leaves a vanishing sum too, which could be taken for REST's.
    if samples is not None and is_custom and not references and not groups:
        own, origins = (kinds == "eeg") & ~replaced, list(head_origins(info))
        rest = find_rest(samples, own & good, pos_m, origins)
        if rest is None and (own & ~good).any():
            rest = find_rest(samples, own, pos_m, origins)
        references = [] if rest is None else [(kinds == "eeg", rest)]

    groups = [x for x in groups if not x.came_with(cleaning, good & ~replaced)]
    before, averaged = np.zeros_like(good), np.zeros_like(good)
    for group in groups:
        has_average = any(map(_is_average, group.projs))
        mask, matrix = good & group.used, None
        if not mixes_other_channels(group, info) and samples is not None:
            shown = group.participants(samples, good)
            if shown is not None:
                mask = shown
            elif len(group.projs) == 1 and has_average and group.absent:
                found.partial_average = group
                averaged |= group.used
                continue
            elif not references and not group.absent and (mask & replaced).any():
                # Had they all been bad then, the others would still show the projection.
                if (group.used & (replaced | ~good)).sum() > 1:
                    group.warn_unfit("elec")
                ranked.append((1, "ssp", group.matrix(mask)))
                averaged |= group.used & has_average
                continue
            else:
                if any((of & group.used).any() for of, _ in references):
                    options = [mask, mask & ~replaced, group.used]
                    masks = list({x.tobytes(): x for x in options}.values())
                    matrix = participants_before_reference(group, samples, masks)
                if matrix is None:
                    group.warn_unfit("elec")
                mask = mask & ~replaced
                before |= group.used
        matrix = group.matrix(mask) if matrix is None else matrix
        if has_average:
            averaged |= group.used
        elif is_negligible(matrix @ mask - mask):
            before |= mask  # it passes any reference on, so the one that shows is later
        ranked.append((1 + 4 * (mask & replaced).any(), "ssp", matrix))

    # A channel that went into another step was good then, though it may be bad now.
    once_good = good | np.isin(names, in_good_pairs(info))
    for *_, matrix in ranked:
        once_good |= np.abs(matrix - np.diag(np.diag(matrix))).max(axis=0) > 1e-9
    for of, weights in references:
        if (of & averaged).any():
            continue
        is_late = (weights[replaced] != 0).any()
        rank = 2 * (of & before).any() + 4 * is_late
        if is_late and any(other == 1 for other, *_ in ranked):
            rank = 6
        ranked.append((rank, "reref", reference_matrix(weights, once_good & of)))
    found.is_referenced = bool(references) or bool(averaged.any())
    for _, name, matrix in sorted(ranked, key=lambda step: step[0]):
        if found.steps and found.steps[-1][0] == name:
            matrix = matrix @ found.steps.pop()[1]
        if not is_negligible(matrix - identity):
            found.steps.append((name, matrix))
    return found


def shown_references(
    info: mne.Info, kinds: np.ndarray, samples: np.ndarray, good: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return, for each type of channel that shows a reference, its mask and weights."""
    # Adding the projector of the average clears MNE's flag for an earlier reference.
    is_custom = bool(info["custom_ref_applied"]) or any(map(_is_average, info["projs"]))
    types = [kinds == kind for kind in dict.fromkeys(kinds)]
    for masks in (types, [np.ones_like(good)])[: 1 + (len(types) > 1)]:
        found = []
        for of in masks:
            own = find_reference(samples[of], good[of], is_custom and of.sum() > 1)
            if own is not None:
                found.append((of, np.eye(len(of))[:, of] @ own))
        if found:
            return found
    return []
