"""Weighted sums of channels that are zero in every sample."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import linalg

# Square matrices over some channels, by their name in ``balance``, the oldest first.
Steps = list[tuple[str, np.ndarray]]

# Above the rounding of samples that were stored in single precision.
EXACT = 1e-5
_MOST_RELATIONS = 14
_BLOCK_SAMPLES, _MOST_BLOCKS = 250, 128


def _enough(n_channels: int) -> int:
    return 2 * n_channels + 300


def survey(trials: Sequence[Any]) -> np.ndarray:
    """Return samples from all over some trials, in which to look for sums that vanish.

    Neighbouring samples of filtered data are nearly alike, so any few stretches of them
    have vanishing sums of their own. It takes many, and more with more channels.
    """
    n_channels = trials[0].shape[0]
    lengths = np.array([trial.shape[1] for trial in trials])
    firsts = np.cumsum([0, *-(-lengths // _BLOCK_SAMPLES)])
    shortest = max(1, min(_BLOCK_SAMPLES, lengths.max()))
    wanted = max(
        min(_MOST_BLOCKS, 8 + n_channels // 2), _enough(n_channels) // shortest + 1
    )
    n_blocks = min(wanted, firsts[-1])
    each = -(-_enough(n_channels) // max(n_blocks, 1))
    pieces = [np.empty((n_channels, 0))]
    for block in np.linspace(0, firsts[-1] - 1, n_blocks).round().astype(int):
        index = int(np.searchsorted(firsts, block, side="right")) - 1
        start = int(block - firsts[index]) * _BLOCK_SAMPLES
        piece = np.asarray(trials[index][:, start : start + _BLOCK_SAMPLES])
        pieces.append(piece[:, :: max(1, piece.shape[1] // each)].copy())
    return np.hstack(pieces)


def usable(samples: np.ndarray | None) -> np.ndarray | None:
    """Return the real, finite samples; None if they are too few to show anything."""
    if samples is None:
        return None
    if np.iscomplexobj(samples):
        samples = np.hstack([samples.real, samples.imag])
    finite = np.isfinite(samples)
    empty = ~finite.any(axis=1, keepdims=True)
    samples = np.where(empty, 0.0, samples)[:, (finite | empty).all(axis=0)]
    samples = samples[:, :: max(1, samples.shape[1] // _enough(len(samples)))]
    if not samples.any():
        return None
    if not empty.any():
        return samples.astype(float)
    # A channel of NaN could be anything. As zeros it would look like the reference.
    noise = np.random.default_rng(0).normal(0, np.abs(samples).mean(), samples.shape)
    return np.where(empty, noise, samples.astype(float))


def misfit(weights: np.ndarray, samples: np.ndarray) -> float:
    """Return the size of weighted sums, as a share of the size of their terms."""
    terms = np.linalg.norm(weights * np.linalg.norm(samples, axis=1))
    return float(np.linalg.norm(weights @ samples) / terms) if terms else 0.0


def together(steps: Steps, tra: np.ndarray) -> np.ndarray:
    """Return ``tra`` after some steps."""
    for _, matrix in steps:
        tra = matrix @ tra
    return tra


def is_live(samples: np.ndarray) -> np.ndarray:
    """Tell which channels are not flat. An ICA leaves rounding noise in a flat one."""
    spans = np.ptp(samples, axis=1)
    return spans > 1e-8 * np.median(spans)


def relations_of(tra: np.ndarray) -> np.ndarray:
    """Return the sums of channels that ``tra`` gives as zero, as rows of weights."""
    sizes = np.linalg.norm(tra, axis=1)
    sizes = np.where(sizes > 1e-6, sizes, 1)
    return linalg.null_space((tra / sizes[:, None]).T, EXACT / 10).T / sizes


def shortfall(tra: np.ndarray, samples: np.ndarray) -> float:
    """Return the `misfit` of the sums that ``tra`` gives as zero."""
    live = is_live(samples)
    if not live.any():
        return 0.0
    # ICA puts each channel's mean back, which is no part of the signal.
    centred = samples[live] - samples[live].mean(axis=1, keepdims=True)
    return misfit(relations_of(tra[live]), centred)


def null_space(samples: np.ndarray) -> np.ndarray:
    """Return the sums that vanish, as columns of weights. No channel may be flat."""
    sizes = np.linalg.norm(samples, axis=1, keepdims=True)
    scaled = samples / sizes
    u, s, _ = np.linalg.svd(scaled, full_matrices=len(scaled) > scaled.shape[1])
    return u[:, (s > EXACT / 3).sum() :] / sizes


def vanishing_subsets(terms: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the masks of rows that sum to zero. Flat rows are in none of them."""
    live = np.flatnonzero(terms.any(axis=1))
    if len(live) < 2:
        return
    null = null_space(terms[live])
    if 0 < (n := null.shape[1]) <= _MOST_RELATIONS:
        # A sum is fixed by its weights on n channels, and those are each 0 or 1.
        null = np.linalg.qr(null)[0]
        pivots = linalg.qr(null.T, pivoting=True, mode="r")[1][:n]
        choices = np.array(list(itertools.product((0.0, 1), repeat=n)))[1:]
        sums = choices @ np.linalg.solve(null[pivots].T, null.T)
        found = list(sums[np.abs(sums - (sums > 0.5)).max(axis=1) < 0.1] > 0.5)
    elif n:
        # With few samples or sources nearly anything is a sum. Try the usual ones.
        few, one = (
            terms[live, :: -(-terms.shape[1] // 8)],
            np.eye(len(live), dtype=bool),
        )
        limit = 10 * EXACT * np.abs(few).max()
        pairs = np.abs(few[:, None] + few).max(axis=2) < limit
        rest = np.abs(few[:, None] + few - few.sum(axis=0)).max(axis=2) < limit
        found = [one[a] | one[b] for a, b in np.argwhere(np.triu(pairs, 1))]
        found += [~(one[a] | one[b]) for a, b in np.argwhere(np.triu(rest, 1))]
        found += list(~one[np.abs(few - few.sum(axis=0)).max(axis=1) < limit])
        found.append(np.ones(len(live), bool))
    else:
        return
    for chosen in {mask.tobytes(): mask for mask in found}.values():
        mask = np.zeros(len(terms), bool)
        mask[live[chosen]] = True
        if mask.any() and misfit(mask * 1.0, terms) < EXACT:
            yield mask
