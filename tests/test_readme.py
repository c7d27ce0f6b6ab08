"""The README's example and the tutorials run as a reader would run them."""

import re
import runpy
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

import mne_fieldtrip_bridge as ftb

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.rst").read_text(encoding="utf-8")


def test_readme_example_writes_one_average_for_both_worlds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"code-block:: python\n((?:\n|    .*\n)+)", README)
    exec(textwrap.dedent(code), {})
    (evoked,) = mne.read_evokeds("left-ave.fif", proj=False)
    assert evoked.nave == 8
    np.testing.assert_allclose(ftb.load("left.mat").avg, evoked.data, rtol=1e-6)


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("tutorials/*.py")), ids=lambda path: path.stem
)
def test_tutorial_runs_and_draws(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        runpy.run_path(str(script), run_name="__main__")
        assert plt.get_fignums()
    finally:
        plt.close("all")
