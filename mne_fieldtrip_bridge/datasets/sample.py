"""The file that ships with the package."""

from pathlib import Path


def sample_path() -> Path:
    """Return the path of the small FieldTrip file that ships with the package.

    Its variable ``data`` holds 16 simulated trials at 100 Hz: 60 axial gradiometers in
    T and 19 electrodes in µV, with positions in cm and CTF coordinates. ``trialinfo``
    is 1 for a response in the left hemisphere and 2 for a later one in the right.

    Returns
    -------
    fname : pathlib.Path
        A MAT file of version 7.
    """
    return Path(__file__).with_name("sample.mat")
