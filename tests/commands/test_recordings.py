"""Recordings that ``mne.io.read_raw`` does not open."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import main

EYELINK = """\
** DATE: Thu Mar 10 11:38:16 2022
** TYPE: EDF_FILE BINARY EVENT SAMPLE TAGGED
** VERSION: EYELINK II 1
**
MSG\t900 DISPLAY_COORDS 0 0 1919 1079
START\t1000 \tLEFT\tSAMPLES\tEVENTS
PRESCALER\t1
VPRESCALER\t1
PUPIL\tAREA
EVENTS\tGAZE\tLEFT\tRATE\t 500.00\tTRACKING\tCR\tFILTER\t2
SAMPLES\tGAZE\tLEFT\tRATE\t 500.00\tTRACKING\tCR\tFILTER\t2
{}
END\t1040 \tSAMPLES\tEVENTS\tRES\t  45.00\t  45.00
"""


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # of pandas, in MNE's reader
def test_eyelink_file_is_converted(tmp_path):
    rows = [f"{1000 + 2 * k}\t {900 + k}.0\t 500.0\t 800.0\t..." for k in range(20)]
    (tmp_path / "a.asc").write_text(EYELINK.format("\n".join(rows)))
    assert main(["convert", str(tmp_path / "a.asc"), str(tmp_path / "a.mat")]) == 0
    assert_allclose(ftb.load(tmp_path / "a.mat").trial[0][0], 900 + np.arange(20))
    assert ftb.read(tmp_path / "a.mat").get_channel_types()[0] == "eyegaze"


@pytest.mark.parametrize("paths", [("study/sub01", "sub01.mat"), ("study", ".")])
def test_nirx_folder_is_one_recording(paths, tmp_path, monkeypatch):
    folder = tmp_path / "study/sub01"
    folder.mkdir(parents=True)
    for name in ("a.hdr", "a.wl1", "a.wl2", "a_probeInfo.mat"):
        (folder / name).touch()
    raw = mne.io.RawArray(np.ones((1, 5)), mne.create_info(["S1_D1 760"], 10.0))
    monkeypatch.setattr(mne.io, "read_raw_nirx", {folder: raw}.get)
    assert main(["convert", *(str(tmp_path / path) for path in paths)]) == 0
    assert ftb.load(tmp_path / "sub01.mat").label == raw.ch_names
