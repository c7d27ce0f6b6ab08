"""The recording, MRI and atlas of FieldTrip's tutorial on mouse EEG."""

import os
from pathlib import Path

import mne

from ._fetch import fetch

_MRI = "mouse_eeg/Num1_MinDef_M_Normal_age12_num10"
_FILES = (
    "mouse_eeg/S1s_10Hz.cnt",
    f"{_MRI}.hdr",
    f"{_MRI}.img",
    f"{_MRI}Atlas.hdr",
    f"{_MRI}Atlas.img",
)


@mne.verbose
def data_path(
    path: str | os.PathLike | None = None,
    force_update: bool = False,
    download: bool = True,
    *,
    verbose: bool | str | int | None = None,
) -> Path:
    """Return the folder of FieldTrip's mouse study, and download it if need be.

    The files are those of the tutorial "Channel and source analysis of mouse EEG". They
    are not checked against a checksum.

    Parameters
    ----------
    path : path-like or None
        The folder that holds the dataset's own. By default MNE's setting
        ``MNE_DATASETS_FIELDTRIP_MOUSE_EEG_PATH``, or else ``MNE_DATA``, or else
        ``~/mne_data``.
    force_update : bool
        Whether to download it again. That replaces the dataset's whole folder.
    download : bool
        If False, the network is never used, and absent data are an error.
    verbose : bool, str, int or None
        MNE's log level. The progress bar shows at ``"info"``.

    Returns
    -------
    folder : pathlib.Path
        With ``S1s_10Hz.cnt``, ``Num1_MinDef_M_Normal_age12_num10.hdr`` and
        ``Num1_MinDef_M_Normal_age12_num10Atlas.hdr``, and their ``.img`` files.
    """
    return fetch("mouse_eeg", _FILES, path, force_update, download)
