"""The tutorials' MATLAB lines run in FieldTrip. Building the manual runs their Python."""

import re
import runpy

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

import mne_fieldtrip_bridge as ftb
from tests.octave import fieldtrip_folder, run_fieldtrip
from tests.test_manual import ROOT, blocks


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_colleagues_difference_is_the_one_that_mne_computes(tmp_path, monkeypatch):
    fieldtrip_folder()
    monkeypatch.chdir(tmp_path)
    script = ROOT / "tutorials" / "14_to_fieldtrip.py"
    with mne.use_log_level("warning"):
        names = runpy.run_path(str(script))
    plt.close("all")
    ftb.write(names["fname"].name, names["epochs"])

    comments = re.findall(r"^# ?(.*\n)", script.read_text(encoding="utf-8"), re.M)
    shown = [b for b in blocks("".join(comments)) if "not-in-octave" not in b.options]
    run_fieldtrip("".join(b.code for b in shown if b.language == "matlab"), tmp_path)
    exec("".join(b.code for b in shown if b.language == "python"), names)

    returned, expected = names["returned"], names["difference"]
    np.testing.assert_allclose(returned.data, expected.data, atol=1e-15)
    assert (returned.info["highpass"], returned.info["lowpass"]) == (1, 30)
    np.testing.assert_allclose(
        [ch["loc"][:3] for ch in returned.info["chs"]],
        [ch["loc"][:3] for ch in expected.info["chs"]],
        atol=1e-7,
    )
