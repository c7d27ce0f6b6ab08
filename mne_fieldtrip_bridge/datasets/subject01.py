"""The CTF recording of FieldTrip's MEG tutorials."""

import os
from pathlib import Path

import mne

from ._fetch import fetch

_FILES = ("Subject01.zip",)


@mne.verbose
def data_path(
    path: str | os.PathLike | None = None,
    force_update: bool = False,
    download: bool = True,
    *,
    verbose: bool | str | int | None = None,
) -> Path:
    """Return the folder of FieldTrip's Subject01, and download it if need be.

    The download is not checked against a checksum.

    Parameters
    ----------
    path : path-like or None
        The folder that holds the dataset's own. By default MNE's setting
        ``MNE_DATASETS_FIELDTRIP_SUBJECT01_PATH``, or else ``MNE_DATA``, or else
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
        With the contents of ``Subject01.zip``.
    """
    return fetch("subject01", _FILES, path, force_update, download)
