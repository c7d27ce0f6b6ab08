"""The single shell beside MNE's BEM, on FieldTrip's template brain."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

from .measure import PUBLIC, peak_bytes, report

REFERENCE = PUBLIC / "derived" / "singleshell_openmeeg.mat"
BRAIN = PUBLIC / "templates" / "standard_singleshell.mat"


def errors(forward: mne.Forward, expected: np.ndarray) -> np.ndarray:
    """Return each source's error in percent."""
    difference, size = (
        np.linalg.norm(x.reshape(len(x), -1, 3), axis=(0, 2))
        for x in (forward["sol"]["data"] - expected, expected)
    )
    return 100 * difference / size


def timed(work: Callable[[], Any], repeats: int = 2) -> tuple[Any, float]:
    """Return a result and the least processor time for it, over all threads."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def prepare_grid() -> Callable[[], None]:
    """Return the work for a grid of 3 mm."""
    mne.set_log_level("error")
    grad, brain = ftb.load(REFERENCE, "grad"), ftb.load(BRAIN)
    corners = brain.bnd[0].pos / 100
    axes = [np.arange(x.min(), x.max(), 0.003) for x in corners.T]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)

    def work() -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*lie outside")
            forward, seconds = timed(lambda: ftb.make_forward(grad, brain, grid), 1)
        size = (forward["sol"]["data"].nbytes + forward["_orig_sol"].nbytes) / 1e6
        print(
            f"  {forward['nsource']} sources: {seconds:.1f} s, a Forward of {size:.0f} MB"
        )

    return work


def main() -> None:
    """Print the errors against OpenMEEG, the times and the memory."""
    if not (REFERENCE.exists() and BRAIN.exists()):
        print(
            "shell: skipped; set FTB_PUBLIC_DATA to the folder of other people's files"
        )
        return
    mne.set_log_level("error")
    grad, pos, depth, lf = (
        ftb.load(REFERENCE, x) for x in ("grad", "pos", "depth", "lf")
    )
    brain, outer, deep = ftb.load(BRAIN), depth.ravel() < 0.0025, depth.ravel() > 0.005

    def by_bem() -> mne.Forward:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*inner surface")
            return ftb.make_forward(grad, ftb.to_mne(brain, coordsys="neuromag"), pos)

    (ours, our_time), (bem, bem_time) = map(
        timed, (lambda: ftb.make_forward(grad, brain, pos), by_bem)
    )
    ours, bem = errors(ours, lf), errors(bem, lf)
    print(
        f"  ours {our_time:.1f} s, MNE's BEM {bem_time:.1f} s. Its errors are "
        f"{np.median(bem[outer]):.1f}, {bem[outer].max():.0f} and "
        f"{np.median(bem[deep]):.2f} %; ours:"
    )
    report("shell: median error in the outer 2.5 mm, %", np.median(ours[outer]), most=5)
    report("shell: worst error there, %", ours[outer].max(), most=50)
    report("shell: median error below 5 mm, %", np.median(ours[deep]), most=0.4)
    report("shell: the BEM's processor time over ours", bem_time / our_time, least=5)
    peak = peak_bytes(prepare_grid)
    report("shell: peak memory for a grid of 3 mm, GB", peak / 1e9, most=1)
