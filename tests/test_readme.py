"""The README's example runs as a reader would run it."""

import re
import textwrap
from pathlib import Path

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.rst").read_text(encoding="utf-8")


def test_readme_example_writes_one_average_for_both_worlds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"code-block:: python\n((?:\n|    .*\n)+)", README)
    exec(textwrap.dedent(code), {})
    (evoked,) = mne.read_evokeds("left-ave.fif", proj=False)
    assert evoked.nave == 15
    np.testing.assert_allclose(ftb.load("left.mat").avg, evoked.data, rtol=1e-6)


def test_readme_links_lead_to_files():
    links = re.findall(r"<((?:doc|tutorials)[^>]*)>`_|image:: (\S+)", README)
    assert len(links) > 10
    assert [link for link in map("".join, links) if not (ROOT / link).exists()] == []
