"""The place of an ICA among the other steps.

The samples show the steps that came after the ICA, and some from before it. The ICA's
principal components show the steps that its own data had had.
"""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ....montages import is_negligible
from ....runtime.record import lose
from .relations import Steps, relations_of, shortfall, together

_CLEANED = 1e-4
NOT_CLEANED = (
    "The samples do not show the ICA, so tra does not fit them: ica.apply was not called "
    "with this ica.exclude, or a step came after it that cannot be worked out. Convert "
    "right after ica.apply, and do later steps with ftb.apply_montage."
)


@dataclass
class Cleaning:
    """An ICA of the channels of one array, which has been applied.

    Attributes
    ----------
    info : mne.Info
        The channels as they were when it was fitted.
    matrix : ndarray, shape (n_channels, n_channels)
        What ``ica.apply`` does to them.
    samples : ndarray, shape (n_channels, n_components)
        Stand-ins for the samples of the fit, in which the same sums vanish.
    """

    info: mne.Info
    matrix: np.ndarray
    samples: np.ndarray

    def dropped(self, info: mne.Info) -> list[dict[str, Any]]:
        """Return the channels that went into the ICA, and that the data now lack."""
        return [ch for ch in self.info["chs"] if ch["ch_name"] not in info.ch_names]

    def includes(self, projs: list[mne.Projection], channels: list[str]) -> bool:
        """Tell whether ``ica.apply`` has applied some projectors to these channels."""
        own = [proj["desc"] for proj in self.info["projs"] if proj["active"]]
        is_own = all(proj["desc"] in own for proj in projs)
        return is_own and set(channels) <= set(self.info.ch_names)

    def on(self, names: list[str], matrix: np.ndarray) -> np.ndarray:
        """Return a map of the ICA's channels as one that leaves the others alone."""
        at, whole = [names.index(x) for x in self.info.ch_names], np.eye(len(names))
        whole[np.ix_(at, at)] = matrix
        return whole

    def among(
        self,
        earlier: Steps,
        shown: Steps,
        names: list[str],
        tra: np.ndarray,
        signals: dict[str, np.ndarray],
        bads: list[str],
    ) -> Steps:
        """Return all steps in the order that fits the samples, or else warn.

        ``earlier`` are the steps of the ICA's own data, ``shown`` those that the samples
        show, and ``tra`` the weights before any of them.
        """
        ica = [("ica", self.on(names, self.matrix))]
        # Without a later step, the ICA's channels show it even if they are bad now.
        rows = [
            row
            for row, name in enumerate(names)
            if name in signals
            and (name not in bads or not shown and name in self.info.ch_names)
        ]
        # An ICA may be fitted on a copy with another reference, or come from FieldTrip.
        orders = [earlier + ica + shown, ica + shown, shown + ica]
        if rows:
            samples = np.array([signals[names[row]] for row in rows])
            weights = [together(order, tra)[rows] for order in orders]
            fitting = [k for k in range(3) if shortfall(weights[k], samples) < _CLEANED]
            if not fitting:
                lose("sensor model", NOT_CLEANED)
            fitting.sort(key=lambda k: -len(relations_of(weights[k])))
            orders = [orders[k] for k in fitting] or orders
        return _without_repeats(orders[0], tra)


def _without_repeats(steps: Steps, tra: np.ndarray) -> Steps:
    """Leave out the steps that change nothing, such as one that shows twice."""
    for k in reversed(range(len(steps))):
        others = steps[:k] + steps[k + 1 :]
        # ica.apply repeats the projectors, which are listed nonetheless.
        end = k + 1 if any(name == "ica" for name, _ in steps[k:]) else len(steps)
        without = together(others[: end - 1], tra)
        if is_negligible(without - together(steps[:end], tra)):
            steps = others
    return steps
