"""Axes and length units that a file does not state, or states wrongly."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from tests.adapters.evidence.recordings import statuses, step
from tests.files import DATA, public
from tests.physics import ALS_TO_RAS


def positions(info):
    return np.array([ch["loc"][:3] for ch in info["chs"]])


def cap(name):
    found = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    return list(found), np.array(list(found.values()))


def source(pos, **fields):
    pos = np.array(pos, float)
    return ftb.Source(pos=pos, inside=np.ones(len(pos), bool), pow=pos[:, 0], **fields)


def source_positions(structure, **options):
    return ftb.to_mne(structure, **options)[1][0]["rr"]


@pytest.mark.parametrize("make", ["ctf275", "bti248", "neuromag306", "yokogawa160"])
@pytest.mark.parametrize("stored", ["ras", "als"])
def test_the_labels_of_a_helmet_overrule_its_make(make, stored):
    grad = ftb.load(public(f"templates/{make}.mat")).replace(fid=None)
    expected = ftb.to_mne(grad)
    turn = np.eye(4)
    turn[:3, :3] = np.eye(3) if make == "neuromag306" else ALS_TO_RAS
    turn[:3, :3] = (ALS_TO_RAS.T if stored == "als" else np.eye(3)) @ turn[:3, :3]
    found = ftb.to_mne(ftb.transform_geometry(grad, turn).replace(coordsys=None))
    assert_allclose(positions(found), positions(expected), atol=1e-6)


@pytest.mark.parametrize(
    "name, spell",
    [
        ("GSN-HydroCel-129", str.lower),
        ("GSN-HydroCel-257", lambda label: label.lstrip("E")),
        ("biosemi128", str),
        ("biosemi256", str),
    ],
)
@pytest.mark.parametrize("turn", [np.eye(3), ALS_TO_RAS], ids=["ras", "als"])
def test_numbered_electrodes_tell_the_axes_of_their_cap(name, spell, turn):
    labels, pos = cap(name)
    elec = ftb.Elec(label=[spell(x) for x in labels], elecpos=pos @ turn * 100)
    assert_allclose(positions(ftb.to_mne(elec)), pos, atol=1e-6)


def test_labels_that_contradict_the_stated_axes_are_warned_of():
    labels, pos = cap("easycap-M1")
    elec = ftb.Elec(label=labels, elecpos=pos @ ALS_TO_RAS, unit="m", coordsys="ras")
    with pytest.warns(ftb.ConversionWarning, match="coordsys='als'"):
        ftb.to_mne(elec)
    assert_allclose(positions(ftb.to_mne(elec, coordsys="als")), pos, atol=1e-6)


def test_ctf_dewar_coordinates_become_mnes_device_frame():
    info = ftb.read_info(public("wild/meg_headcast_sens_dewar_mm.mat"))
    # Another site's system of the same model, whose sensors are within a few mm.
    native = mne.io.read_raw_ctf(
        public("vendor/testdata_ctf_short_discontinuous.ds"), clean_names=True
    ).pick("mag")
    names = [name for name in native.ch_names if name in info.ch_names]
    ours, theirs = (
        positions(x)[[x.ch_names.index(name) for name in names]]
        for x in (info, native.info)
    )
    assert len(names) > 250 and info["dev_head_t"] is None
    assert np.median(np.linalg.norm(ours - theirs, axis=1)) < 0.005


def test_a_template_marked_dewar_with_the_nose_along_x_has_its_front_in_front():
    grad = ftb.load(public("templates/ctf275.mat")).replace(fid=None)
    info = ftb.to_mne(grad.replace(coordsys="dewar"))
    assert_allclose(positions(info), positions(ftb.to_mne(grad)), atol=1e-6)


def test_a_lead_field_read_alone_is_in_the_frame_of_its_data():
    # The dipole is at (3, 0, 8) cm in CTF's axes: 3 cm towards the nose.
    pattern = ftb.read_epochs(DATA / "frames/ctf_data.mat").average().data[:, 2:3]
    forward = ftb.read_forward(DATA / "frames/ctf_leadfield.mat")
    gains = forward["sol"]["data"].reshape(len(pattern), -1, 3).transpose(1, 0, 2)
    left = [g @ np.linalg.pinv(g, 1e-5) @ pattern - pattern for g in gains]
    best = np.linalg.norm(left, axis=(1, 2)).argmin()
    assert_allclose(forward["source_rr"][best], [0, 0.03, 0.08], atol=1e-4)


def test_a_source_map_takes_axes_and_unit_from_the_sensors_of_an_earlier_step(tmp_path):
    grad = ftb.load(ftb.datasets.sample_path()).grad
    cfg = step(
        "ft_math", step("ft_sourceanalysis", grad=grad.to_struct()), operation="x1*2"
    )
    ftb.write(tmp_path / "a.mat", source([[3, 1, 8]], cfg=cfg))
    assert_allclose(ftb.read(tmp_path / "a.mat")[1][0]["rr"], [[-0.01, 0.03, 0.08]])


def test_a_few_sources_without_a_unit_lie_inside_a_head():
    found = source_positions(source([[8, -52, 22]], coordsys="mni"))
    assert_allclose(found, [[0.008, -0.052, 0.022]])


def test_sources_that_fit_a_head_in_two_units_are_warned_of():
    near = source([[1, 2, 5]], coordsys="neuromag")
    with pytest.warns(ftb.ConversionWarning, match="unit="):
        ftb.to_mne(near)
    assert_allclose(source_positions(near, unit="mm"), [[0.001, 0.002, 0.005]])


@pytest.mark.parametrize("stated, size", [("mm", "0.019 m across"), ("m", "19 m")])
def test_a_stated_unit_that_gives_no_head_is_warned_of(stated, size):
    labels, pos = cap("easycap-M1")
    elec = ftb.Elec(label=labels, elecpos=100 * pos, unit=stated)
    with pytest.warns(ftb.ConversionWarning, match=f"{size}.*unit="):
        ftb.to_mne(elec)
    assert_allclose(positions(ftb.to_mne(elec, unit="cm")), pos, atol=1e-6)


def test_electrodes_without_fiducials_get_estimated_ones_and_stay_in_place():
    labels, pos = cap("easycap-M1")
    elec = ftb.Elec(label=labels, elecpos=1000 * pos, unit="mm")
    found = ftb.to_mne(elec).get_montage().get_positions()
    assert (
        found["nasion"][1] > 0.08 and found["lpa"][0] < -0.08 < 0.08 < found["rpa"][0]
    )
    assert_allclose(list(found["ch_pos"].values()), pos, atol=1e-6)
    assert statuses(ftb.check(elec), "fiducials") == {"added"}
