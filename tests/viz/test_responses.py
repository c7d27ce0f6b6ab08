import mne
import numpy as np
import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.datasets import sample_path
from mne_fieldtrip_bridge.viz.responses import plot_responses


def test_each_condition_is_mapped_at_its_own_peak():
    figure = plot_responses(ftb.read_epochs(sample_path()))
    titles = [axes.get_title() for axes in figure.axes if axes.get_title()]
    assert titles == ["condition 1, 100 ms", "condition 2, 160 ms"] * 2
    assert len(figure.axes[0].lines) == 2 * (60 + 1)


def test_epochs_without_meg_or_eeg_are_refused():
    epochs = mne.EpochsArray(np.ones((1, 2, 3)), mne.create_info(2, 100.0, "eog"))
    with pytest.raises(ValueError, match="no channels"):
        plot_responses(epochs)
