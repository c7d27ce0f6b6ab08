"""Read a FIF file by its content, and write one whole or not at all."""

import contextlib
import gzip
import os
import re
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF

from ..runtime.files import atomic_files
from ..runtime.messages import progress
from ..runtime.mne_private import read_as_stored, save_without_samples
from .metadata import with_exact_metadata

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
# Recordings and operators can have these blocks too, before their own.
_PART_BY_BLOCK = {
    FIFF.FIFFB_MEAS_INFO: "info",
    FIFF.FIFFB_MNE_SOURCE_SPACE: "source spaces",
    FIFF.FIFFB_BEM: "a BEM",
    FIFF.FIFFB_MNE_COV: "a covariance",
}
_TAG = struct.Struct(">iIii")  # kind, type, size, next
# A FIF file addresses 2 GB; this leaves room for the Info, the events and the metadata.
_MOST_BYTES = 2**31 - 2**27


def kind_of(inst: object) -> str | None:
    """Return ``"raw"``, ``"epochs"``, ``"evoked"``, ``"info"`` or None."""
    return next((k for cls, k in _KIND_BY_CLASS.items() if isinstance(inst, cls)), None)


@contextlib.contextmanager
def without_idle_warnings() -> Iterator[None]:
    """Silence what MNE says of file names, and other libraries of MNE."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*does not conform to MNE naming")
        # MNE reads metadata through a keyword that pandas deprecates.
        warnings.filterwarnings("ignore", "The inplace keyword in DataFrame")
        # mne-connectivity asks for these features, which complex values need.
        warnings.filterwarnings("ignore", "You are writing invalid netcdf")
        yield


def content_of(fname: Path) -> str:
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
                content = _PART_BY_BLOCK.get(block, content)
            depth -= kind == FIFF.FIFF_BLOCK_END
            if following < 0:
                break
            file.seek(max(following, start + 16 + size))
    if depth:
        raise ValueError("The file is cut short. Copy it again.")
    return content


def read_fif(fname: Path) -> Measurement | list[mne.Evoked]:
    """Read raw data, epochs, averages or an Info, with no projector applied."""
    with without_idle_warnings():
        match content := content_of(fname):
            case "raw":
                return mne.io.read_raw_fif(fname, allow_maxshield=True)
            case "epochs":
                return read_as_stored(mne.read_epochs(fname, proj=False, preload=False))
            case "evoked":
                evokeds = mne.read_evokeds(fname, proj=False, allow_maxshield=True)
                return evokeds if len(evokeds) > 1 else evokeds[0]
            case "info":
                return mne.io.read_info(fname)
    raise ValueError(
        f"The file holds {content}, not raw data, epochs, averages or an Info."
    )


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
    """Save under ``fname``, which appears only once all the parts are in place."""
    fname = fname.resolve()
    with atomic_files(fname, overwrite, keep) as folder:
        write_fif(inst, folder / fname.name, split_size)


def write_fif(
    inst: Measurement | list[mne.Evoked], fname: Path, split_size: str
) -> None:
    """Write in double precision where FIF has it, and in parts past ``split_size``."""
    if isinstance(inst, mne.BaseEpochs):
        inst = with_exact_metadata(inst)
    with without_idle_warnings():
        if _can_stream(inst, fname):
            stream_epochs(inst, fname, split_size)
        elif isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
            inst.save(fname, fmt="double", split_size=split_size, verbose="warning")
        elif kind_of(inst) == "info":
            mne.io.write_info(fname, inst)
        else:
            mne.write_evokeds(fname, inst)


def _in_bytes(size: str) -> int:
    found = re.fullmatch(r"([\d.]+) ?([MG])B", size, re.I)
    if not found:
        raise ValueError(f"The split size is {size!r}; give one such as 500MB or 2GB.")
    return min(
        int(float(found[1]) * 2 ** (20 if found[2] in "Mm" else 30)), _MOST_BYTES
    )


def stream_epochs(epochs: mne.BaseEpochs, fname: Path, split_size: str) -> None:
    """Save real-valued epochs, whose bad ones are dropped, one at a time.

    MNE holds all samples in memory, three times, while it saves them. So it writes
    everything else, and the one tag that has the samples is filled in here.
    """
    each = len(epochs.ch_names) * len(epochs.times) * 8
    if each > _in_bytes(split_size):
        raise ValueError(
            f"One epoch takes {each / 2**20:.0f} MB, more than the split size. Give a "
            "larger one."
        )
    n_parts = -(-len(epochs) // (_in_bytes(split_size) // each))
    names = [fname, *(fname.with_stem(f"{fname.stem}-{n}") for n in range(1, n_parts))]
    cals = np.array([ch["cal"] * ch.get("scale", 1.0) for ch in epochs.info["chs"]])
    with progress("Writing") as update:
        for number, rows in enumerate(np.array_split(np.arange(len(epochs)), n_parts)):
            save_without_samples(epochs, rows, names, number)
            rest, start = names[number].read_bytes(), 0
            while (tag := _TAG.unpack_from(rest, start))[0] != FIFF.FIFF_EPOCH:
                start += _TAG.size + tag[2]
            shape = struct.pack(">4i", len(epochs.times), len(cals), len(rows), 3)
            with open(names[number], "wb") as file:
                file.write(rest[:start])
                file.write(_TAG.pack(*tag[:2], each * len(rows) + len(shape), tag[3]))
                for row in rows.tolist():
                    samples = (
                        epochs.get_data(item=row, verbose="error")[0] / cals[:, None]
                    )
                    file.write(samples.astype(">f8").tobytes())
                    update(each * (row + 1), each * len(epochs))
                file.write(shape + rest[start + _TAG.size + tag[2] :])


def _remark_tag(text: str) -> bytes:
    encoded = text.encode("ascii")
    return _TAG.pack(FIFF.FIFF_COMMENT, FIFF.FIFFT_STRING, len(encoded), 0) + encoded


def add_remark(fname: Path, text: str) -> None:
    """Put a comment before the closing tag of a file that MNE wrote. MNE passes over it."""
    opener: Any = gzip.open if fname.suffix == ".gz" else open
    with opener(fname, "rb") as file:
        whole = memoryview(file.read())
    with opener(fname, "wb") as file:
        file.writelines([whole[: -_TAG.size], _remark_tag(text), whole[-_TAG.size :]])


def has_remark(fname: Path, text: str) -> bool:
    """Tell whether `add_remark` has put this text in a file."""
    with (gzip.open if fname.suffix == ".gz" else open)(fname, "rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1024, 0))
        return _remark_tag(text) in file.read()
