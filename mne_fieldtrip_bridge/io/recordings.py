"""Read whatever MNE reads, with the samples as the file has them."""

import re
import tempfile
from pathlib import Path

import mne
import numpy as np

from ..runtime.messages import explain, warn
from ..runtime.mne_versions import cnt_format_is_guessed
from .fif import FIF_ENDINGS, Measurement, read_fif

# Neuroscan's layout: a header, 75 bytes for each channel, then the samples.
_CNT_HEADER, _CNT_CHANNEL = 900, 75


def read_recording(
    fname: Path, cnt_format: str | None = None
) -> Measurement | list[mne.Evoked]:
    """Return a Raw, Epochs, an Evoked, a list of them, or an Info."""
    if cnt_format and fname.suffix.lower() != ".cnt":
        raise ValueError(f"--cnt-format is for Neuroscan's .cnt, not for {fname.name}.")
    try:
        try:
            return _read(fname, cnt_format)
        except Exception:
            if _lower_ending(fname) == fname.name or fname.suffix.lower() == ".cnt":
                raise
            return _read_in_lower_case(fname)
    except MemoryError:
        raise
    except Exception as error:  # each of MNE's readers fails in its own way
        raise ValueError(f"{fname.name}: {explain(error)}") from error


def _lower_ending(fname: Path) -> str:
    return re.sub(r"(?i)\.\w+(\.gz)?$", lambda found: found[0].lower(), fname.name)


def _read_in_lower_case(fname: Path) -> Measurement | list[mne.Evoked]:
    """Read through links, for the readers of MNE's that refuse ``.VHDR`` or ``.DS``."""
    fname = fname.absolute()
    with tempfile.TemporaryDirectory() as folder:
        alias = Path(folder, _lower_ending(fname))
        alias.symlink_to(fname, fname.is_dir())
        for sibling in fname.parent.iterdir():
            if not Path(folder, sibling.name).exists():
                Path(folder, sibling.name).symlink_to(sibling, sibling.is_dir())
        inst = _read(alias, None)
        return inst.load_data() if isinstance(inst, mne.io.BaseRaw) else inst


def _read(fname: Path, cnt_format: str | None) -> Measurement | list[mne.Evoked]:
    ending = fname.suffix.lower()
    if fname.name.lower().endswith(FIF_ENDINGS):
        return read_fif(fname)
    if re.match(r"[ce],", fname.name):
        shape = fname.with_name("hs_file")
        return mne.io.read_raw_bti(
            fname, fname.with_name("config"), shape if shape.exists() else None
        )
    if ending == ".cnt":
        return _read_cnt(fname, cnt_format)
    if fname.is_dir() and any(fname.glob("*.wl1")):
        return mne.io.read_raw_nirx(fname)
    if ending == ".asc":  # read_raw passes it a preload that it does not take
        return mne.io.read_raw_eyelink(fname)
    try:
        return mne.io.read_raw(fname)
    except TypeError as error:
        if ending == ".set" and "trials" in str(error):
            return mne.read_epochs_eeglab(fname)
        raise


def _read_cnt(fname: Path, cnt_format: str | None) -> mne.io.BaseRaw:
    with open(fname, "rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            return mne.io.read_raw_ant(fname)
    try:
        if not cnt_format and cnt_format_is_guessed(fname):
            raise RuntimeError("data_format is unknown")
        raw = mne.io.read_raw_cnt(fname, data_format=cnt_format or "auto")
    except RuntimeError as error:
        if cnt_format or "data_format" not in str(error):
            raise
        raise ValueError(
            "The header does not tell the size of a sample. Pass --cnt-format int16 or "
            "--cnt-format int32, as it was recorded; in Python, pass cnt_format, or open "
            "it with mne.io.read_raw_cnt and its data_format."
        ) from None
    likely = _likely_cnt_format(fname, len(raw.ch_names))
    if cnt_format and likely not in (None, cnt_format):
        warn(
            f"The samples of {fname.name} look like {likely}, but are read as "
            f"{cnt_format}. If that is wrong, the output is noise: give the other "
            "format."
        )
    return raw


def _likely_cnt_format(fname: Path, n_channels: int) -> str | None:
    """Tell by the upper halves of 32-bit samples, which are nearly empty."""
    offset = _CNT_HEADER + _CNT_CHANNEL * n_channels
    words = np.fromfile(fname, "<i2", 100_000, offset=offset).astype(float)
    if words.size < 1000 or not words.any():
        return None
    low, high = np.abs(words[::2]).mean(), np.abs(words[1::2]).mean()
    return "int32" if low > 20 * high else "int16" if low < 2 * high else None
