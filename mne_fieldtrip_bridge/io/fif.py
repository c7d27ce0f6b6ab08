"""Read a FIF file by its content, and write one whole or not at all."""

import contextlib
import gzip
import os
import shutil
import struct
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF

from ..runtime.files import check_destination
from ..runtime.mne_private import read_as_stored
from .fif_epochs import stream_epochs

Measurement: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked | mne.Info
FIF_ENDINGS = (".fif", ".fif.gz")
_KIND_BY_CLASS = {
    mne.io.BaseRaw: "raw",
    mne.BaseEpochs: "epochs",
    mne.Evoked: "evoked",
    mne.Info: "info",
}
_KIND_BY_BLOCK = {
    FIFF.FIFFB_RAW_DATA: "raw",
    FIFF.FIFFB_CONTINUOUS_DATA: "raw",
    FIFF.FIFFB_IAS_RAW_DATA: "raw",
    FIFF.FIFFB_MNE_EPOCHS: "epochs",
    FIFF.FIFFB_EVOKED: "evoked",
    FIFF.FIFFB_MNE_ICA: "an ICA",
    FIFF.FIFFB_MNE_FORWARD_SOLUTION: "a forward solution",
    FIFF.FIFFB_MNE_INVERSE_SOLUTION: "an inverse operator",
}


def kind_of(inst: object) -> str | None:
    """Return ``"raw"``, ``"epochs"``, ``"evoked"``, ``"info"`` or None."""
    return next((k for cls, k in _KIND_BY_CLASS.items() if isinstance(inst, cls)), None)


@contextlib.contextmanager
def _without_idle_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*does not conform to MNE naming")
        # MNE reads metadata through a keyword that pandas deprecates.
        warnings.filterwarnings("ignore", "The inplace keyword in DataFrame")
        yield


def _content(fname: Path) -> str:
    """Tell what a file holds by its blocks.

    `mne.what` tries one reader after another, and so takes damaged data for sensors.
    """
    depth, content = 0, "no recording"
    with (gzip.open if fname.suffix == ".gz" else open)(fname, "rb") as file:
        if file.read(4) != struct.pack(">i", FIFF.FIFF_FILE_ID):
            raise ValueError("This is not a FIF file.")
        file.seek(0)
        while len(tag := file.read(20)) >= 16:
            start = file.tell() - len(tag)
            kind, _, size, following = struct.unpack(">iiIi", tag[:16])
            if kind == FIFF.FIFF_BLOCK_START:
                block, depth = int.from_bytes(tag[16:], "big"), depth + 1
                if block in _KIND_BY_BLOCK:
                    return _KIND_BY_BLOCK[block]
                content = "info" if block == FIFF.FIFFB_MEAS_INFO else content
            depth -= kind == FIFF.FIFF_BLOCK_END
            if following < 0:
                break
            file.seek(max(following, start + 16 + size))
    if depth:
        raise ValueError("The file is cut short. Copy it again.")
    return content


def read_fif(fname: Path) -> Measurement | list[mne.Evoked]:
    """Read raw data, epochs, averages or an Info, with no projector applied."""
    with _without_idle_warnings():
        match content := _content(fname):
            case "raw":
                return mne.io.read_raw_fif(fname, allow_maxshield=True)
            case "epochs":
                return read_as_stored(mne.read_epochs(fname, proj=False, preload=False))
            case "evoked":
                evokeds = mne.read_evokeds(fname, proj=False, allow_maxshield=True)
                return evokeds if len(evokeds) > 1 else evokeds[0]
            case "info":
                return mne.io.read_info(fname)
    raise ValueError(f"It holds {content}, not raw data, epochs, averages or an Info.")


def _can_stream(inst: Measurement, fname: Path) -> bool:
    on_disk = kind_of(inst) == "epochs" and not inst.preload and fname.suffix == ".fif"
    return on_disk and np.isrealobj(inst.get_data(item=0, verbose="error"))


def save_fif(
    inst: Measurement | list[mne.Evoked],
    fname: Path,
    *,
    overwrite: bool,
    keep: Path,
    split_size: str = "2GB",
) -> None:
    """Save under ``fname``, which appears only once all the parts are in place.

    The parts of a split file name each other, so they are written under their final
    names in a temporary folder. None of them may replace the file ``keep``.
    """
    folder = fname.resolve().parent
    name = fname.resolve().name
    with tempfile.TemporaryDirectory(prefix=".part-", dir=folder) as temporary:
        first = Path(temporary, name)
        with _without_idle_warnings():
            if _can_stream(inst, first):
                stream_epochs(inst, first, split_size)
            elif isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
                inst.save(first, fmt="double", split_size=split_size, verbose="warning")
            elif kind_of(inst) == "info":
                mne.io.write_info(first, inst)
            else:
                mne.write_evokeds(first, inst)
        parts = [*sorted(set(first.parent.iterdir()) - {first}), first]
        for target in (folder / part.name for part in parts):
            if target.exists() and target.samefile(keep):
                raise ValueError(f"{target} is the input itself. Choose another name.")
            check_destination(target, overwrite)
        for part in parts:
            with contextlib.suppress(OSError):
                shutil.copymode(folder / part.name, part)
            os.replace(part, folder / part.name)
