"""Gather blocks of coefficients into the output: kept as they are, or averaged."""

import numpy as np

from ..runtime.memory import check_fits
from .pairs import cross_sum, power
from .transforms import Block

_REMEDY = "Average over trials, or ask for fewer channels, pairs, frequencies or times."


class Collector:
    """The output of an analysis, filled a block at a time.

    Parameters
    ----------
    rows : ndarray or None
        Where each trial's rows start in the output, and then their total. None asks for
        the average, which needs the memory of one trial.
    keeptapers : bool
        Whether a row is a taper, and not the mean of a trial's.
    shape : tuple of int
        The numbers of channels, frequencies and times.
    pairs : ndarray or None
        Those to compute cross-spectra for.
    fourier : bool
        Whether to keep the coefficients themselves.
    """

    def __init__(
        self,
        rows: np.ndarray | None,
        keeptapers: bool,
        shape: tuple[int, int, int],
        pairs: np.ndarray | None,
        fourier: bool,
    ) -> None:
        self.rows, self.keeptapers, self.pairs = rows, keeptapers, pairs
        lead = () if rows is None else (int(rows[-1]),)
        kinds = {"fourierspctrm" if fourier else "powspctrm": (shape[0], fourier)}
        if pairs is not None:
            kinds["crsspctrm"] = len(pairs), True
        self.fields: dict[str, np.ndarray] = {}
        for name, (n, is_complex) in reversed(kinds.items()):
            check_fits(name, (*lead, n, *shape[1:]), 16 if is_complex else 8, _REMEDY)
            blank = 0.0 if rows is None else np.nan
            self.fields[name] = np.full(
                (*lead, n, *shape[1:]), complex(blank, blank) if is_complex else blank
            )
        # The trials that cover each bin, by which of their channels were usable.
        self.covered: dict[tuple[bool, ...], np.ndarray] = {}

    def add(self, trials: np.ndarray, usable: np.ndarray, block: Block) -> None:
        """Take the coefficients of trials whose unusable channels were set to zero."""
        freqs, times, coef = block
        if self.rows is None:
            self._add_to_average(usable, block)
            return
        for trial, good, tapers in zip(trials, usable, coef):
            tapers[:, ~good] = np.nan
            groups = tapers[:, None] if self.keeptapers else [tapers]
            for row, group in enumerate(groups, self.rows[trial]):
                for name, out in self.fields.items():
                    out[row, :, freqs, times] = self._sum(name, group) / len(group)

    def _sum(self, name: str, coef: np.ndarray) -> np.ndarray:
        if name == "crsspctrm" and self.pairs is not None:
            return cross_sum(coef, self.pairs)
        return coef[0] if name == "fourierspctrm" else power(coef).sum(axis=0)

    def _add_to_average(self, usable: np.ndarray, block: Block) -> None:
        freqs, times, coef = block
        for name, out in self.fields.items():
            if name == "powspctrm":
                parts = (coef.real, coef.imag)
                total = sum(np.einsum("nkcft,nkcft->cft", part, part) for part in parts)
            else:
                total = self._sum(name, coef.reshape(-1, *coef.shape[2:]))
            out[:, freqs, times] += total / coef.shape[1]
        shape = self.fields["powspctrm"].shape[1:]
        for good in usable:
            self.covered.setdefault(tuple(good), np.zeros(shape))[freqs, times] += 1

    def result(self) -> dict[str, np.ndarray]:
        """Return the fields. An average is over the trials that have a value there."""
        if self.rows is not None:
            return self.fields
        for name, out in self.fields.items():
            count = np.zeros(1)
            for key, covered in self.covered.items():
                good = np.array(key)
                if name == "crsspctrm" and self.pairs is not None:
                    good = good[self.pairs].all(axis=1)
                count = count + (
                    covered if good.all() else good[:, None, None] * covered
                )
            with np.errstate(invalid="ignore", divide="ignore"):
                out /= count
        return self.fields
