"""MNE's forward from a converted Info, against Sarvas's formula times tra."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, public
from tests.physics import (
    ALS_TO_RAS,
    METRES,
    dense,
    dipoles_around,
    error,
    mne_forward,
    sarvas,
)

# The file, the coil types of its helmet, and whether its axes are ALS.
ARRAYS = [
    ("templates/bti248.mat", {4001}, True),
    ("templates/ctf275.mat", {5001}, True),
    ("templates/neuromag306.mat", {3012, 3024}, False),
    ("templates/yokogawa160.mat", {6001}, True),
    ("templates/itab153.mat", {2000}, False),
    ("templates/fieldlinebeta2.mat", {8101}, False),
    ("fieldtrip_files/BTI_raw_v7.mat", {4001}, True),
    ("fieldtrip_files/neuromag306_epoched_v7.mat", {3012, 3024}, False),
    ("fieldtrip_files/old_version.mat", {5001}, True),
    ("fieldtrip_files/CTF_raw_v7.mat", {5001}, True),
    ("wild/CCD_MEG_demo_grad_trans.mat", {6001}, False),
    ("wild/meg_headcast_sens_dewar_mm.mat", {5001}, False),
    ("wild/ft_BIU_tempCoh.mat", {4001}, True),
    ("wild/permANOVA_dummy.mat", {5001}, True),
]


@pytest.mark.parametrize("name, coil_types, als", ARRAYS)
def test_forward_from_info_is_sarvas_times_tra(name, coil_types, als):
    loaded = ftb.load(public(name))
    grad, info = loaded.get("grad", loaded), ftb.read_info(public(name))
    to_head = np.eye(4)
    if grad.fid is not None and grad.coordsys != "dewar":
        fid = grad.fid.get("fid", grad.fid)
        points = np.array(fid.get("pos", fid.get("pnt"))[:3]) * METRES[grad.unit]
        to_head = mne.transforms.get_ras_to_neuromag_trans(*points)
    elif als:
        to_head[:3, :3] = ALS_TO_RAS
    elif "dewar" in name:
        turn = mne.transforms.rotation(z=np.pi / 4)
        to_head = mne.transforms.translation(z=0.19) @ turn
    assert (info["dev_head_t"] is None) == (grad.coordsys == "dewar")
    info["dev_head_t"] = info["dev_head_t"] or mne.transforms.Transform("meg", "head")
    picks = mne.pick_types(info, meg=True, ref_meg=False)
    assert {info["chs"][k]["coil_type"] & 0xFFFF for k in picks} == coil_types

    helmet = np.array([info["chs"][k]["loc"][:3] for k in picks])
    fit = np.c_[2 * helmet, np.ones(len(helmet))]
    origin = np.linalg.lstsq(fit, (helmet**2).sum(axis=1), rcond=None)[0][:3]
    pos = dipoles_around(origin)
    coilpos = mne.transforms.apply_trans(to_head, grad.coilpos * METRES[grad.unit])
    expected = dense(grad.tra) @ sarvas(
        coilpos, grad.coilori @ to_head[:3, :3].T, pos, origin
    )
    expected[[k for k, unit in enumerate(grad.chanunit or []) if unit == "T/cm"]] *= 100
    fwd = mne_forward(info, pos, origin)
    expected = expected[[grad.label.index(label) for label in fwd.ch_names]]
    kinds = np.array(fwd["info"].get_channel_types())
    for kind in set(kinds):
        found = error(fwd["sol"]["data"][kinds == kind], expected[kinds == kind])
        print(name, kind, found)
        assert found < 0.04


def test_unknown_make_gets_the_nearest_coil_whatever_the_order_of_its_coils():
    known = ftb.load(DATA / "leadfield/axial_plain.mat", "data").grad
    order = np.random.default_rng(0).permutation(len(known.coilpos))
    unknown = ftb.Grad(
        label=[f"s{k}" for k in range(100)],
        coilpos=known.coilpos[order],
        coilori=known.coilori[order],
        tra=known.tra[:100, order],
        coordsys="ctf",
    )
    for ours, theirs in zip(ftb.to_mne(unknown)["chs"], ftb.to_mne(known)["chs"]):
        assert ours["coil_type"] == 5001
        assert_allclose(
            ours["loc"][[0, 1, 2, 9, 10, 11]], theirs["loc"][[0, 1, 2, 9, 10, 11]]
        )


@pytest.mark.parametrize("turn", [np.eye(3), ALS_TO_RAS])
def test_axes_of_a_cap_are_inferred_from_its_labels(turn):
    cap = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    pos = np.array(list(cap.values()))
    info = ftb.to_mne(ftb.Elec(label=list(cap), elecpos=pos @ turn * 1000))
    assert_allclose(
        list(info.get_montage().get_positions()["ch_pos"].values()), pos, atol=1e-7
    )


def test_neuromag_sensors_are_the_vendors_but_for_the_head_position():
    ours = ftb.read_info(public("fieldtrip_files/neuromag306_epoched_v7.mat"))
    theirs = mne.io.read_info(public("vendor/test-ave.fif.gz"))
    a, b = ([ch["loc"][:3] for ch in info["chs"][:306]] for info in (ours, theirs))
    assert_allclose(pdist(a), pdist(b), atol=1e-6)
