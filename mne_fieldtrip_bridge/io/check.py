"""Show what a conversion would decide, without a word of warning."""

import os
import warnings
from pathlib import Path
from typing import Any

import mne

from ..adapters.to_fieldtrip import to_fieldtrip
from ..adapters.to_mne import to_mne
from ..matfile import MatFileError, mat_version
from ..runtime.options import passes_options
from ..runtime.record import Entry, Record, gathering, note, recording
from .readers import read_as
from .recordings import read_recording
from .round_trip import note_round_trip
from .writer import converted_for_writing, is_of_mne


@passes_options(to_mne, to_fieldtrip)
def check(source: object, data_name: str | None = None, **options: Any) -> Record:
    """Return the record of what converting a file, a structure or an MNE object decides.

    Nothing is written, and nothing is warned of: the record shows what a conversion would
    warn of. Look at it before you trust the numbers of a file that is new to you.

    Parameters
    ----------
    source : path-like, Structure or MNE object
        A MAT file or a structure, as `read` and `to_mne` would convert it. Or an MNE
        object or another recording's file, as `write` would.
    data_name : str or None
        The variable in a MAT file, as for `load`.
    **options
        The keywords of `to_mne`, or for the other direction those of `to_fieldtrip`.
        ``strict`` and ``verbose`` have no effect here. For a Neuroscan file,
        ``cnt_format`` is ``"int16"`` or ``"int32"``.

    Returns
    -------
    record : Record
        The decisions, and FieldTrip's history. Print it to read the decisions.

    Other Parameters
    ----------------
    {options}

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("eeg_cleaned.mat")
    >>> record = ftb.check(fname)
    >>> [entry.status for entry in record.entries if entry.topic == "unit"]
    ['guessed']

    This file would give a warning about its projectors, which a keyword settles:

    >>> [entry.topic for entry in record.entries if entry.warns]
    ['projectors']
    >>> any(entry.warns for entry in ftb.check(fname, idle_projs=False).entries)
    False
    """
    options = {k: v for k, v in options.items() if k not in ("strict", "verbose")}
    with gathering() as records, mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            _convert(source, data_name, options)
        except ValueError as error:
            if "unequal='crop'" not in str(error) or {"kind", "unequal"} & set(options):
                raise
            _convert(source, data_name, options | dict(kind="raw"))
            text = str(error).partition("The trials")
            records[-1].entries.append(Entry("time", "lost", "".join(text[1:]), True))
    return records[-1]


def _convert(source: Any, data_name: str | None, options: dict[str, Any]) -> None:
    is_path = isinstance(source, str | os.PathLike)
    if is_path and _is_mat(Path(source)):
        # The samples are judged by a few of them, so the others can stay in the file.
        options = dict(preload=False) | options
        read_as(
            source, data_name, options.pop("kind", None), options, every_option=True
        )
    elif data_name is not None:
        raise ValueError("data_name is for a variable in a MAT file. Leave it out.")
    elif is_path or is_of_mne(
        source[0] if isinstance(source, list) and source else source
    ):
        inst = (
            read_recording(Path(source), options.pop("cnt_format", None))
            if is_path
            else source
        )
        with recording(Path(source).name if is_path else type(inst).__name__) as record:
            record._inst = inst
            note(
                "unit", "stated", "The values are in SI units, and are written in them."
            )
            written = converted_for_writing(inst, options)
            is_list = isinstance(inst, list) and isinstance(written, list)
            for pair in zip(inst, written) if is_list else [(inst, written)]:
                note_round_trip(*pair)
    else:
        to_mne(source, **options)


def _is_mat(fname: Path) -> bool:
    if fname.suffix.lower() == ".mat" or not fname.exists():
        return True
    try:
        return fname.is_file() and bool(mat_version(fname))
    except MatFileError:
        return False
