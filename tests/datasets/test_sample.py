import mne
import numpy as np
import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.datasets import sample_path
from mne_fieldtrip_bridge.datasets._simulate_sample import simulate_sample


def test_shipped_file_is_small_and_is_what_its_script_makes():
    assert sample_path().stat().st_size < 300_000
    shipped, made = ftb.load(sample_path()), simulate_sample()
    assert list(shipped.label) == made.label
    np.testing.assert_allclose(shipped.trial, made.trial, rtol=1e-5)
    np.testing.assert_allclose(shipped.grad.coilpos, made.grad.coilpos, atol=1e-12)


@pytest.mark.parametrize("kind", ["mag", "eeg"])
def test_response_of_condition_one_is_a_forward_dipole_on_the_left(kind):
    evoked = ftb.read_epochs(sample_path())["1"].average().pick(kind)
    centre = (0.0, 0.0, 0.04)
    sphere = mne.make_sphere_model(centre, 0.09, sigmas=(0.8, 0.8, 0.79, 0.8))
    dipole = mne.Dipole([0.0], [[-0.04, 0, 0.085]], [1.0], [[0, 1.0, 0]], [100.0])
    forward, _ = mne.make_forward_dipole(dipole, sphere, evoked.info)
    expected = 50e-9 * forward["sol"]["data"][:, 0]
    expected -= expected.mean() if kind == "eeg" else 0
    found = evoked.data[:, evoked.time_as_index(0.1, use_rounding=True)[0]]
    assert np.linalg.norm(found - expected) < 0.2 * np.linalg.norm(expected)
