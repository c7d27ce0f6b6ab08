"""A layout and an adjacency from the sensors' own positions."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from tests.files import public


def cap():
    montage = mne.channels.make_standard_montage("biosemi64")
    return mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)


def test_own_neighbours_are_mnes_triangulation():
    found, names = ftb.sensor_adjacency(cap())
    true, true_names = mne.channels.find_ch_adjacency(cap(), "eeg")
    assert names == true_names
    assert np.array_equal(found.toarray(), true.toarray() != 0)


def test_planar_pairs_share_their_neighbours_and_their_box():
    info = mne.io.read_info(public("vendor/test-ave.fif.gz"), verbose="error")
    adjacency = ftb.sensor_adjacency(info, "grad")[0].toarray()
    assert np.array_equal(adjacency[::2], adjacency[1::2])
    layout = ftb.sensor_layout(info, "grad")
    assert_allclose(layout.pos[1::2, 1] - layout.pos[::2, 1], layout.pos[::2, 3])
    true = mne.find_layout(info, "grad", exclude=())
    rows = [true.names.index(name) for name in layout.names]
    for k in (0, 1):
        assert np.corrcoef(layout.pos[:, k], true.pos[rows, k])[0, 1] > 0.97


def test_a_layout_needs_positions_and_one_type():
    with pytest.raises(ValueError, match="no position for .*Cz"):
        ftb.sensor_layout(mne.create_info(["Cz"], 100, "eeg"))
    with pytest.raises(ValueError, match="ch_type must be one of"):
        ftb.sensor_layout(mne.create_info(2, 100, ["eeg", "mag"]))
