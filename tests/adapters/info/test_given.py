"""A given Info without positions keeps those of the file."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from tests.files import public

NAMES = ["Fp1", "Fp2", "F7", "F8", "C3", "Cz", "C4", "P7", "P8", "O1", "O2"]


def locs(info):
    return np.array([ch["loc"] for ch in info["chs"]])


def erase(info, picks, blank):
    for k in picks:
        info["chs"][k]["loc"][:] = blank


@pytest.fixture
def eeg():
    info = mne.create_info(NAMES, 100, "eeg").set_montage("easycap-M1")
    samples = 1e-5 * np.random.default_rng(0).normal(size=(len(NAMES), 20))
    return ftb.to_fieldtrip(mne.io.RawArray(samples, info, verbose="error"))


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_an_info_without_positions_keeps_the_files_electrodes(eeg, blank):
    given = mne.create_info(NAMES[::-1], 100, "eeg")
    erase(given, range(len(NAMES)), blank)
    info, own = ftb.to_mne(eeg, given).info, ftb.to_mne(eeg).info
    assert_allclose(locs(info), locs(own))
    # The points of the written Info are in the order of its montage.
    points = (
        sorted((p["kind"], *p["r"].round(9)) for p in x["dig"]) for x in (info, own)
    )
    assert_allclose(*points)
    assert not np.nan_to_num(locs(given)).any()


def test_an_info_with_some_positions_gets_the_others_from_the_file(eeg):
    own = ftb.to_mne(eeg).info
    given = mne.create_info(NAMES, 100, "eeg").set_montage("biosemi64")
    erase(given, [2, 5], np.nan)
    expected = locs(given)[:, :3]
    expected[[2, 5]] = locs(own)[[2, 5], :3]
    info = ftb.to_mne(eeg, given).info
    assert_allclose(locs(info)[:, :3], expected)
    assert info["dig"][:3] == given["dig"][:3]
    assert_allclose([p["r"] for p in info["dig"][3:]], expected, atol=1e-7)


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_an_info_without_positions_keeps_the_files_coils_and_head_position(blank):
    fname = public("derived/head_frame_ctf.mat")
    own = ftb.read(fname, data_name="data", verbose="error").info
    given = mne.create_info(own.ch_names, own["sfreq"], own.get_channel_types())
    erase(given, range(own["nchan"]), blank)
    info = ftb.read(fname, info=given, data_name="data", verbose="error").info
    meg = mne.pick_types(own, meg=True, ref_meg=True)
    assert_allclose(locs(info)[meg], locs(own)[meg])
    assert all(info["chs"][k]["coil_type"] == own["chs"][k]["coil_type"] for k in meg)
    for key in ("dev_head_t", "ctf_head_t", "dig"):
        assert info[key] == own[key]
    assert len(info["comps"]) == len(own["comps"])


def test_coils_that_an_info_lacks_join_the_others_in_its_device_frame():
    true = mne.io.read_info(public("vendor/test-ave.fif.gz"), verbose="error")
    true = mne.pick_info(true, mne.pick_types(true, meg=True, exclude=[]))
    evoked = mne.EvokedArray(np.full((306, 3), 1e-13), true, verbose="error").del_proj()
    timelock = ftb.to_fieldtrip(evoked)
    given = evoked.info.copy()
    given["dev_head_t"]["trans"][:3, 3] += 0.02
    erase(given, range(0, 306, 7), 0.0)
    info = ftb.to_mne(timelock, given, verbose="error").info
    assert_allclose(locs(info)[:, :3], locs(true)[:, :3], atol=1e-5)
    assert_allclose(locs(info)[:, 9:], locs(true)[:, 9:], atol=1e-3)
    assert info["dev_head_t"] == given["dev_head_t"]
