"""Pairs of channels, and their cross-spectra ``C(a, b) = F(a) * conj(F(b))``."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ..structures.labels import match_labels, name_some

Select = Callable[[list[str]], Sequence[int] | np.ndarray]
Side = str | Sequence[str]
ChannelPairs = str | Sequence[Side | Sequence[Side]] | np.ndarray


def expand_pairs(
    channelcmb: ChannelPairs,
    labels: Sequence[str],
    select: Select | None = None,
    directed: bool = False,
) -> np.ndarray:
    """Return the indices, shape (n_pairs, 2), of FieldTrip's ``channelcmb``.

    A row of two labels is that pair. A row with ``"all"``, a pattern or a list gives
    every pair of different channels, in FieldTrip's order; unless ``directed``, it
    gives (a, b) or (b, a) and not both. ``select`` resolves groups such as ``"MEG"``.
    """
    rows: list = [channelcmb] * 2 if isinstance(channelcmb, str) else list(channelcmb)
    rows = [rows] if any(isinstance(row, str) for row in rows) else rows
    if not rows or any(len(row) != 2 for row in rows):
        raise ValueError(
            f"channelcmb must be pairs of channels, not {channelcmb!r}. An example is "
            "[('Cz', 'Pz'), ('Fz', 'all')]."
        )
    place = {label: index for index, label in enumerate(labels)}

    def channels(side: Side) -> tuple[list[int], bool]:
        """Return one side's channels, and whether it names just one."""
        if isinstance(side, str) and side in place:
            return [place[side]], True
        items = [side] if isinstance(side, str) else [str(item) for item in side]
        found: set[int] = set()
        for item in items:
            pattern = re.escape("*" if item == "all" else item).replace(r"\*", ".*")
            among = labels if "*" in pattern else []
            hits = [k for k, x in enumerate(among) if re.fullmatch(pattern, x)]
            hits = hits or [k for k in match_labels([item], labels).tolist() if k >= 0]
            found.update(hits or _group(item, labels, select))
        is_one = isinstance(side, str) and match_labels(items, labels)[0] >= 0
        return sorted(found), is_one

    pairs: list[tuple[int, int]] = []
    for row in rows:
        (firsts, one_first), (seconds, one_second) = map(channels, row)
        if one_first and one_second:
            pairs.append((firsts[0], seconds[0]))
            continue
        seen = set(pairs)
        for pair in ((a, b) for b in seconds for a in firsts if a != b):
            if pair not in seen and (directed or pair[::-1] not in seen):
                pairs.append(pair)
                seen.add(pair)
    if not pairs:
        raise ValueError(
            f"channelcmb={channelcmb!r} gives no pair of different channels. Name two "
            "channels in each pair."
        )
    return np.array(pairs)


def _group(item: str, labels: Sequence[str], select: Select | None) -> list[int]:
    if select is None:
        raise ValueError(
            f"channelcmb names {item!r}, which matches no channel; the channels are "
            f"{name_some(labels)}."
        )
    return [int(index) for index in select([item])]


def all_pairs(n_channels: int) -> np.ndarray:
    """Return every ordered pair, with the first channel running fastest."""
    return np.array(np.divmod(np.arange(n_channels**2), n_channels)[::-1]).T


def own_pairs(n_channels: int) -> np.ndarray:
    """Return each channel paired with itself."""
    return np.arange(n_channels).repeat(2).reshape(-1, 2)


def cross_sum(coef: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Sum the cross-spectra of coefficients, shape (n, n_channels, ...), over n.

    Returns an array of shape (n_pairs, ...).
    """
    n, n_channels, *rest = coef.shape
    first, second = pairs.T
    if n > 1 and 16 * len(pairs) > n_channels**2:
        # For many pairs one matrix product a bin is far faster than picking them.
        bins = np.ascontiguousarray(coef.reshape(n, n_channels, -1).transpose(2, 1, 0))
        total = np.empty((len(bins), len(pairs)), complex)
        for out, matrix in zip(total, bins):
            out[:] = (matrix @ matrix.conj().T)[first, second]
        total = total.T.reshape(len(pairs), *rest)
    else:
        total = np.zeros((len(pairs), *rest), complex)
        for row in coef:
            total += row[first] * row[second].conj()
    total[first == second] = total[first == second].real
    return total


def power(coef: np.ndarray) -> np.ndarray:
    """Return the squared magnitude."""
    return coef.real**2 + coef.imag**2
