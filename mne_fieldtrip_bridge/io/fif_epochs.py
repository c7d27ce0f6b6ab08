"""Save epochs to FIF one at a time.

MNE holds all the samples of a file in memory, three times, while it saves them. So it
writes everything else, and the one tag that has the samples is filled in here.
"""

import re
import struct
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from ..runtime.mne_private import save_without_samples
from ..runtime.progress import progress

_TAG = struct.Struct(">iIii")  # kind, type, size, next
# A FIF file addresses 2 GB; this leaves room for the Info, the events and the metadata.
_MOST_BYTES = 2**31 - 2**27


def _in_bytes(size: str) -> int:
    found = re.fullmatch(r"([\d.]+) ?([MG])B", size, re.I)
    if not found:
        raise ValueError(f"The split size is {size!r}; give one such as 500MB or 2GB.")
    return min(
        int(float(found[1]) * 2 ** (20 if found[2] in "Mm" else 30)), _MOST_BYTES
    )


def stream_epochs(epochs: mne.BaseEpochs, fname: Path, split_size: str) -> None:
    """Save real-valued epochs, whose bad ones are dropped, in double precision."""
    each = len(epochs.ch_names) * len(epochs.times) * 8
    if each > _in_bytes(split_size):
        raise ValueError(
            f"One epoch takes {each / 2**20:.0f} MB, more than the split size."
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
