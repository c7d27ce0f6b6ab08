"""Each private name of MNE that is used still does what it is used for."""

import mne
import numpy as np
from numpy.testing import assert_allclose

from mne_fieldtrip_bridge.adapters import mne_private


def test_locked_field_can_be_set():
    info = mne.create_info(1, 100.0)
    mne_private.set_locked(info, lowpass=20.0)
    assert info["lowpass"] == 20


def test_ctf_gradiometer_has_two_coils_five_centimetres_apart():
    coil = mne_private.coil_definitions()[5001, 0]
    assert_allclose(coil["rmag"][:, 2], [0, 0.05])
    assert_allclose(coil["w"], [1, -1])


def test_projector_leaves_bad_channels_alone():
    raw = mne.io.RawArray(np.eye(3), mne.create_info(3, 100.0, "eeg"))
    projs = raw.set_eeg_reference(projection=True).info["projs"]
    expected = [[0.5, -0.5, 0], [-0.5, 0.5, 0], [0, 0, 1]]
    found = mne_private.projector_matrix(projs, raw.ch_names, ["2"])
    assert_allclose(found, expected, atol=1e-12)


def test_events_keep_their_rate_through_resampling():
    epochs = mne.EpochsArray(np.ones((1, 1, 20)), mne.create_info(1, 100.0, "eeg"))
    assert mne_private.event_rate(epochs.resample(50)) == 100
