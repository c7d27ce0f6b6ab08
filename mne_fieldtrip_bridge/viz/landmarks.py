"""Pick bregma, lambda and a midsagittal point in an MRI."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..anatomy import mm_per_unit
from ..structures import Volume
from .sections import Sections

if TYPE_CHECKING:
    from matplotlib.backend_bases import KeyEvent, MouseEvent

_KEYS = {"b": "bregma", "l": "lambda_", "m": "midsagittal"}
_HELP = "Click, then press b (bregma), l (lambda) or m (a midsagittal point below them)"


class LandmarkPicker:
    """An orthogonal viewer that remembers landmarks.

    Attributes
    ----------
    landmarks : dict of ndarray, shape (3,)
        Those picked so far of ``bregma``, ``lambda_`` and ``midsagittal``, in the
        volume's coordinates and unit.
    location : ndarray, shape (3,)
        The crosshair, in mm.
    figure : matplotlib.figure.Figure
        The viewer.
    """

    def __init__(self, volume: Volume) -> None:
        import matplotlib.pyplot as plt

        self._sections = Sections(volume)
        self._mm = mm_per_unit(volume)
        self.landmarks: dict[str, np.ndarray] = {}
        self.location = self._sections.bounds.mean(axis=0)
        self.figure, axes = plt.subplots(
            1, 3, figsize=(12, 5.5), width_ratios=self._sections.width_ratios()
        )
        self.figure.subplots_adjust(left=0.06, right=0.98, top=0.84, wspace=0.25)
        self._axes = list(axes)
        canvas: Any = self.figure.canvas
        # Matplotlib's own "l" would make an axis logarithmic.
        canvas.mpl_disconnect(canvas.manager.key_press_handler_id)
        # Bound methods are held weakly; these keep the picker alive with its figure.
        canvas.mpl_connect("button_press_event", lambda event: self._click(event))
        canvas.mpl_connect("key_press_event", lambda event: self._key(event))
        self._draw()

    def _click(self, event: "MouseEvent") -> None:
        is_zooming = self.figure.canvas.widgetlock.locked()
        if event.inaxes in self._axes and event.button == 1 and not is_zooming:
            normal = self._sections.order[self._axes.index(event.inaxes)]
            self.location[self._sections.page_axes(normal)] = event.xdata, event.ydata
            self._draw()

    def _key(self, event: "KeyEvent") -> None:
        key = (event.key or "").lower()
        if key in _KEYS:
            self.landmarks[_KEYS[key]] = self.location / self._mm
            self._draw()
        elif key == "q":
            import matplotlib.pyplot as plt

            plt.close(self.figure)

    def _draw(self) -> None:
        zooms = [(ax, ax.axis()) for ax in self._axes if ax.images]
        for ax in self._axes:
            ax.clear()
        self._sections.draw_three(self._axes, self.location)
        picked = []
        for name, pos in self.landmarks.items():
            pos_mm = pos * self._mm
            picked.append(f"{name.rstrip('_')} {pos_mm.round(2)} mm")
            for ax, normal in zip(self._axes, self._sections.order):
                place = pos_mm[self._sections.page_axes(normal)]
                ax.plot(*place, "+", color="yellow")
                ax.annotate(
                    name[0], place, (4, 4), textcoords="offset points", color="yellow"
                )
        for ax, limits in zooms:
            ax.axis(limits)
        self.figure.suptitle(f"{_HELP}\n{'; '.join(picked)}")
        self.figure.canvas.draw_idle()


def pick_landmarks(volume: Volume) -> LandmarkPicker:
    """Open a viewer in which to pick the landmarks for `align_volume`.

    Click to move the crosshair, then press ``b`` for bregma, ``l`` for lambda or ``m``
    for a midsagittal point below them; ``q`` closes the viewer. In a script, wait for
    that with ``matplotlib.pyplot.show()``.

    Parameters
    ----------
    volume : Volume
        With ``anatomy``.

    Returns
    -------
    picker : LandmarkPicker
        Pass its landmarks on as ``align_volume(volume, **picker.landmarks)``.
    """
    return LandmarkPicker(volume)
