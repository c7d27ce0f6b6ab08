"""Small structures with a chosen history, and FieldTrip's own. Any warning fails a test."""

import numpy as np
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from tests.files import DATA

PIPELINES = DATA / "pipelines"
LABEL = ["Fz", "Cz", "Pz", "Oz"]


def stored(name):
    """Return a pipeline's result as SciPy reads it."""
    variables = loadmat(PIPELINES / f"{name}.mat", simplify_cells=True)
    (data,) = (value for key, value in variables.items() if not key.startswith("__"))
    return data


def step(function, previous=None, **options):
    cfg = dict(version=dict(name=f"/fieldtrip/{function}.m"), **options)
    return cfg if previous is None else cfg | dict(previous=previous)


def trials(size=20.0, label=LABEL, **fields):
    """Return six trials of noise, from -0.2 s at 200 Hz. ``size`` may be by channel."""
    noise = np.random.default_rng(0).normal(size=(6, len(label), 120))
    given = dict(
        trial=list(noise * np.reshape(size, (-1, 1))),
        time=[np.arange(-40, 80) / 200] * 6,
    )
    return ftb.RawData(label=list(label), **given | fields)


def statuses(record, *topics):
    return {e.status for e in record.entries if not topics or e.topic in topics}
