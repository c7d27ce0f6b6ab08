"""FieldTrip's inverse solutions of a simulated dipole give that dipole, in A m."""

import mne
import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.runtime.mne_private import save_dipole
from tests.files import DATA, cases
from tests.physics import error

# What data/inverse/simulate.m simulates, in MNE's head frame.
POS, MOMENT = np.array([0, 0.03, 0.08]), np.array([-10, 20, 0]) * 1e-9
CENTRE = np.array([0, 0, 0.04])
# The share of a sine's power that a Hann taper of 20 samples leaves in its bin.
TAPER = np.hanning(22)[1:-1]
IN_BIN = TAPER.mean() ** 2 / (TAPER**2).mean()


def path(name):
    return DATA / "inverse" / f"{name}.mat"


def stored(name):
    return loadmat(path(name), simplify_cells=True)["data"]


def visible(name, pos=POS):
    """Return the moment, without the radial part if the sensors are blind to it."""
    radial = (pos - CENTRE) / np.linalg.norm(pos - CENTRE)
    return MOMENT - radial * (radial @ MOMENT) * ("eeg" not in str(name))


def moments(dipole):
    return dipole.ori * dipole.amplitude[:, None]


@pytest.mark.parametrize("fname", cases("inverse/*_dipole.mat"))
def test_a_fit_is_the_simulated_dipole_in_any_unit(fname, tmp_path):
    save_dipole(ftb.read(fname), tmp_path / "fit.bdip")
    for dipole in mne.read_dipole(tmp_path / "fit.bdip"), ftb.to_mne(ftb.load(fname)):
        course = np.cos(2 * np.pi * 10 * dipole.times)
        assert_allclose(dipole.pos, [POS] * 3, atol=1e-6)
        assert error(moments(dipole), np.outer(course, visible(fname.name))) < 0.05
        assert (dipole.gof > 95).all()


@pytest.mark.parametrize("name", ["meg_cm_pair", "meg_cm_pair_moving"])
def test_symmetric_dipoles_are_a_list(name):
    for dipole, side, size in zip(ftb.read(path(name)), (-1, 1), (1, 0.5), strict=True):
        pos = POS + [side * 0.03, 0, 0]
        assert_allclose(dipole.pos, [pos] * 3, atol=1e-6)
        assert error(moments(dipole)[0], size * visible(name, pos)) < 0.1


def test_the_fit_of_a_frequency_has_the_root_of_the_mean_power():
    dipole, want = (
        ftb.read(path("meg_cm_frequency")),
        visible("meg") * np.sqrt(IN_BIN / 2),
    )
    assert list(dipole.times) == [10] and dipole.gof > 99
    assert min(error(sign * moments(dipole)[0], want) for sign in (1, -1)) < 0.05


def test_a_dipole_comes_back_from_fieldtrip(tmp_path):
    for pos in [POS, POS], [POS, POS / 2]:
        dipole = mne.Dipole([0, 0.1], pos, [1e-8, 2e-8], np.eye(3)[:2], [80, 90])
        ftb.write(tmp_path / "dip.mat", dipole, overwrite=True)
        back = ftb.read(tmp_path / "dip.mat")
        for name in ("times", "pos", "amplitude", "ori", "gof"):
            assert_allclose(getattr(back, name), getattr(dipole, name), atol=1e-15)


def test_a_component_has_a_place_and_a_direction_but_no_size():
    with pytest.warns(ftb.ConversionWarning, match="topography has no size"):
        dipole = ftb.read(path("eeg_cm_components"))
    assert list(dipole.times) == [1, 3]
    assert_allclose(dipole.pos[0], POS, atol=1e-6)
    assert abs(dipole.ori[0] @ MOMENT) > 0.999 * np.linalg.norm(MOMENT)
    with pytest.raises(ValueError, match="topography has no size"):
        ftb.read(path("eeg_cm_components"), si=True)


def test_the_frame_of_a_fit_is_found_in_the_history_of_its_lead_field():
    record = ftb.check(DATA / "inverse" / "ctf_fit.mat")
    assert any("sensors in its history" in entry.text for entry in record.entries)
    assert_allclose(ftb.read(path("ctf_fit")).pos, [POS] * 2, atol=1e-4)


@pytest.mark.parametrize(
    "fname", cases("inverse/*_lcmv.mat") + cases("inverse/*_mne.mat")
)
def test_an_estimate_has_the_simulated_moment_in_si(fname):
    stc, src = ftb.read(fname, parameter="mom", si=True)
    assert_allclose(src[0]["rr"][0], POS, atol=1e-6)
    # A beamformer of so few samples cancels a part of its source.
    assert error(stc.data[0, :, 0], visible(fname.name)) < 0.4


@pytest.mark.parametrize("fname", cases("inverse/*_dics.mat"))
def test_power_in_si_is_the_mean_square_of_the_moment(fname):
    stc, _ = ftb.read(fname, si=True)
    assert_allclose(
        stc.data[0], np.sum(visible(fname.name) ** 2) * IN_BIN / 2, rtol=0.15
    )


@pytest.mark.parametrize("name", ["meg_cm_pcc", "eeg_cm_pcc"])
def test_pcc_gives_an_estimate_for_each_taper(name):
    tapers, _ = ftb.read(path(name), si=True)
    power = [np.sum(np.abs(stc.data[0]) ** 2) for stc in tapers]
    assert_allclose(power, [np.sum(visible(name) ** 2) * IN_BIN / 2] * 4, rtol=0.15)


@pytest.mark.parametrize("name", ["meg_cm_trials", "meg_cm_pcc_trials"])
def test_single_trials_are_a_list(name):
    trials, _ = ftb.read(path(name))
    want = [trial["pow"] for trial in stored(name)["trial"]]
    assert_allclose([stc.data[:, 0] for stc in trials], want)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("meg_cm_normalised", "normalised"), ("meg_cm_unitnoisegain", "unitnoisegain")],
)
def test_scaled_filters_have_no_si_unit(name, cause):
    with pytest.raises(ValueError, match=cause):
        ftb.read(path(name), si=True)


def test_si_follows_the_history():
    source = ftb.load(path("meg_cm_lcmv"))
    want = ftb.to_mne(source, si=True)[0].data
    # Converting the positions afterwards changes no power.
    in_mm = source.replace(pos=source.pos * 10, unit="mm")
    assert_allclose(ftb.to_mne(in_mm, si=True)[0].data, want)
    assert_allclose(ftb.to_mne(source, si=True, units="pT")[0].data, want * 1e-24)
    ratio = dict(operation="divide", parameter="pow", previous=[source.cfg] * 2)
    for cfg, cause in (None, "no history"), (ratio, "ft_math with 'divide'"):
        with pytest.raises(ValueError, match=cause):
            ftb.to_mne(source.replace(cfg=cfg), si=True)


@pytest.mark.parametrize("mom", [np.ones((3, 4)), np.ones((1, 4))])
def test_a_single_position_converts(mom, tmp_path):
    avg = dict(pow=0.25, mom=[mom])
    fields = dict(pos=POS[None], unit="m", coordsys="mni", time=np.arange(4.0), avg=avg)
    ftb.write(tmp_path / "one.mat", ftb.Source(**fields))
    assert ftb.read(tmp_path / "one.mat")[0].data.item() == 0.25
    assert ftb.read(tmp_path / "one.mat", parameter="mom")[0].data.size == mom.size


def test_an_image_has_each_value_where_its_source_is(tmp_path):
    nibabel.save(ftb.read(path("ctf_map"), kind="image"), tmp_path / "map.nii")
    image, struct = nibabel.load(tmp_path / "map.nii"), stored("ctf_map")
    x, y, z = struct["pos"].T * dict(m=1000, cm=10, mm=1)[struct["unit"]]
    voxels = mne.transforms.apply_trans(np.linalg.inv(image.affine), np.c_[-y, x, z])
    assert_allclose(voxels, voxels.round(), atol=1e-4)
    found = image.get_fdata()[tuple(voxels.round().astype(int).T)]
    assert_allclose(found, struct["avg"]["pow"])


def test_a_lead_field_of_two_columns_gets_its_directions_back():
    full = ftb.read_forward(path("meg_cm_leadfield"))["sol"]["data"]
    reduced = ftb.read_forward(path("meg_cm_leadfield_reduced"))["sol"]["data"]
    assert error(reduced, full) < 0.02
    alone = ftb.load(path("meg_cm_leadfield_reduced")).replace(cfg=None, coordsys="ctf")
    with pytest.warns(ftb.ConversionWarning, match="directions"):
        gain = ftb.to_mne(alone, ch_types="mag")["sol"]["data"]
    assert error(gain @ gain.T, full @ full.T) < 1e-5


def test_a_fit_with_a_rescaled_lead_field_is_not_passed_off_as_si():
    fit = ftb.load(path("eeg_cm_dipole"))
    fit = fit.replace(dip=dict(fit["dip"], mom=fit["dip"]["mom"] * 1e-6))
    with pytest.warns(ftb.ConversionWarning, match="no brain has"):
        ftb.to_mne(fit)


def test_a_search_that_failed_is_not_passed_off_as_a_fit():
    # FieldTrip then keeps the position that it started from, and no residual.
    fit = ftb.load(path("eeg_cm_dipole"))
    fit = fit.replace(dip=dict(pos=fit["dip"]["pos"], mom=np.zeros(3), unit="cm"))
    with pytest.raises(ValueError, match="ft_dipolefitting failed"):
        ftb.to_mne(fit)


def test_gradiometers_and_magnetometers_in_cm_are_not_on_one_scale():
    source = ftb.load(path("meg_cm_lcmv"))
    labels = [f"MEG{k:03d}{n}" for k in range(11, 15) for n in (1, 2, 3)]
    cfg = dict(source.cfg, channel=labels, grad=None)
    with pytest.raises(ValueError, match="one scale"):
        ftb.to_mne(source.replace(cfg=cfg), si=True)
