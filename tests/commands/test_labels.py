import mne
import numpy as np

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import main


def test_labels_that_fif_cannot_hold_are_escaped_with_a_warning(tmp_path, capsys):
    data = ftb.RawData(label=["Öl", "Cz"], trial=[np.eye(2)], time=[np.array([0, 0.1])])
    ftb.write(tmp_path / "a.mat", data)
    assert main(["convert", str(tmp_path / "a.mat"), str(tmp_path / "a_raw.fif")]) == 0
    assert "ASCII" in capsys.readouterr().err
    assert mne.io.read_raw_fif(tmp_path / "a_raw.fif").ch_names == ["\\xd6l", "Cz"]
