"""Write the files in this folder. Run it with the release that they stand for."""

import pickle
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_fieldtrip_bridge as ftb
from tests.released import recording, small_array


def make(out):
    raw = recording()
    events = mne.make_fixed_length_events(raw, id=7, start=0.1, duration=0.5)
    metadata = pd.DataFrame(
        dict(side=["left", "right", "left"], rt=[0.25, 0.5, np.nan])
    )
    epochs = mne.Epochs(
        raw,
        events,
        dict(tone=7),
        -0.1,
        0.2,
        None,
        preload=True,
        proj=False,
        metadata=metadata,
    )
    ftb.write(out / "raw.mat", raw)
    ftb.write(out / "epochs_v73.mat", epochs, version="7.3")
    ftb.write(out / "evoked.mat", epochs.average())
    ftb.write(out / "spectrum.mat", raw.compute_psd(n_fft=50))
    ftb.read_epochs(out / "epochs_v73.mat").save(out / "converted-epo.fif")
    array = small_array()
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.09)
    noise = np.random.default_rng(0).normal(0, 1e-13, (len(array.ch_names), 5))
    stored = dict(
        structures=[ftb.load(fname) for fname in sorted(out.glob("*.mat"))],
        realignment=ftb.fit_realignment(
            mne.EvokedArray(noise, array),
            array,
            sphere,
            inwardshift=0.025,
            spheremesh=42,
        ),
        lazy=ftb.read_epochs(out / "epochs_v73.mat", preload=False),
    )
    (out / "objects.pickle").write_bytes(pickle.dumps(stored))


if __name__ == "__main__":
    make(Path(sys.argv[1]))
