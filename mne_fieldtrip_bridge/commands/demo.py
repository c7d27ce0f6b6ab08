"""Convert the shipped FieldTrip file to FIF and back, and draw it."""

import argparse
import hashlib
import os
from pathlib import Path

from ..runtime.files import scratch_folder
from .console.printing import say

_FIF, _MAT, _FIGURE = _OUTPUTS = ("sample-epo.fif", "sample_back.mat", "sample.png")
# The digests of the last run's files: only those may be replaced.
_RECORD = ".demo-sha256"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("demo_output"),
        help="the folder for the results (default: demo_output)",
    )


def run(args: argparse.Namespace) -> None:
    """Make the round trip, and leave its files in the folder."""
    folder, record = args.out, args.out / _RECORD
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give --out a folder.")
    own = record.read_text().split() if record.is_file() else []
    for path in (folder / name for name in _OUTPUTS):
        if os.path.lexists(path) and not (path.is_file() and _digest(path) in own):
            raise FileExistsError(
                f"{path} is not as the demo left it. Move it, or choose another --out."
            )
    folder.mkdir(parents=True, exist_ok=True)
    with scratch_folder(folder) as temporary:
        _round_trip(temporary)
        made = [Path(temporary, name) for name in _OUTPUTS]
        record.write_text("\n".join([*map(_digest, made), *own[: len(made)]]) + "\n")
        for path in made:
            os.replace(path, folder / path.name)
            say(f"Wrote {folder / path.name}")


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _round_trip(folder: Path) -> None:
    import numpy as np

    from ..datasets import sample_path
    from ..io.fif import read_fif
    from ..io.variables import load
    from ..viz.responses import plot_responses
    from ._conversion import convert_file
    from ._describe import describe_file
    from .console.hearing import hearing

    for line in describe_file(sample_path()):
        say(line)
    say()
    with hearing(sample_path().name):
        say(f"FieldTrip to FIF: {convert_file(sample_path(), folder / _FIF)}")
        say(f"FIF to FieldTrip: {convert_file(folder / _FIF, folder / _MAT)}")

    before, after = load(sample_path()), load(folder / _MAT)
    # The sample has its EEG in microvolts; what is written is in SI units.
    to_si = np.where(np.isin(before.label, before.elec.label), 1e-6, 1.0)
    expected = np.array(before.trial, float) * to_si[:, None]
    size = np.abs(expected).max(axis=(0, 2), keepdims=True)
    error = (np.abs(np.array(after.trial) - expected) / size).max()
    if not (
        error < 1e-12
        and list(after.label) == list(before.label)
        and np.allclose(after.time, before.time, rtol=0, atol=1e-9)
        and np.array_equal(after.trialinfo, before.trialinfo)
    ):
        raise RuntimeError(f"The round trip changed the data (samples by {error:.1g}).")
    say(f"Samples, times, labels and trialinfo came back (relative error {error:.1g}).")
    say()

    figure = plot_responses(read_fif(folder / _FIF))
    figure.suptitle("A simulated FieldTrip file, read back from FIF")
    figure.savefig(folder / _FIGURE, dpi=120)
