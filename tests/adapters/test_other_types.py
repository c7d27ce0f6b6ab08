"""Covariances, optodes, intracranial electrodes, layouts, neighbours and volumes."""

import mne
import nibabel
import numpy as np
import pytest
from mne.preprocessing.nirs import beer_lambert_law, source_detector_distances
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, public


@pytest.mark.parametrize("name", ["timelock_cov", "timelock_rpt"])
def test_covariance_is_in_square_volts(name, tmp_path):
    timelock = ftb.load(DATA / f"datatypes/{name}.mat")
    cov = ftb.to_mne(timelock, kind="covariance")
    assert_allclose(cov.data, timelock.cov.reshape(-1, 4, 4).mean(axis=0) * 1e-12)
    assert cov.nfree == 6 * 99
    ftb.write(tmp_path / "a.mat", cov)
    back = ftb.read(tmp_path / "a.mat")
    assert (back.ch_names, back.nfree, len(back["projs"])) == (
        cov.ch_names,
        cov.nfree,
        1,
    )
    assert_array_equal(back.data, cov.data)


def test_covariance_follows_the_channel_order_of_its_evoked():
    timelock = ftb.load(DATA / "datatypes/timelock_cov.mat")
    evoked = ftb.to_mne(timelock, idle_projs=True).reorder_channels(
        timelock.label[::-1]
    )
    written = ftb.to_fieldtrip(evoked, cov=ftb.to_mne(timelock, kind="covariance"))
    assert_allclose(written.cov, timelock.cov[::-1, ::-1] * 1e-12)


@pytest.mark.parametrize("with_notes", [True, False])
def test_concentrations_equal_those_from_mnes_own_reader(with_notes):
    vendor = mne.io.read_raw_snirf(public("vendor/220307_opticaldensity.snirf"))
    data = ftb.to_fieldtrip(vendor)
    raw = ftb.to_mne(data if with_notes else data.replace(hdr=data.hdr | dict(orig=[])))
    ours, theirs = beer_lambert_law(raw), beer_lambert_law(vendor)
    assert_allclose(ours.get_data(), theirs.get_data())
    assert_array_equal(ftb.to_mne(ftb.to_fieldtrip(ours)).get_data(), ours.get_data())


@pytest.mark.parametrize(
    "label, wiring",
    [
        (["Rx1-Tx1 [850nm]", "Rx1-Tx1 [760nm]"], dict(tra=[[-2, 2], [-1, 1]])),
        (["a", "b"], dict(transceiver=[[-2, 2], [-1, 1]])),
        (
            ["a", "b"],
            dict(
                tra=[[1, 1], [1, 1]], transmits=[[0, 0], [1, 1]], wavelength=[850, 760]
            ),
        ),
    ],
)
def test_optodes_give_pairs_wavelengths_and_distances(label, wiring):
    opto = dict(
        label=label, fiberpos=[[3, 8, 5], [0, 8, 5]], wavelength=[760, 850], unit="cm"
    )
    samples = np.random.default_rng(0).normal(size=(2, 30)) * 0.01
    data = ftb.RawData(
        label=label, trial=[samples], time=[np.arange(30) / 10], opto=opto | wiring
    )
    raw = ftb.to_mne(data)
    assert raw.ch_names == ["S1_D1 850", "S1_D1 760"]
    assert_allclose(raw.info["chs"][0]["loc"][3:6], [0, 0.08, 0.05])
    assert_allclose(source_detector_distances(raw.info), 0.03)
    assert beer_lambert_law(raw).get_channel_types() == ["hbr", "hbo"]


@pytest.mark.parametrize("coordsys, frame", [("acpc", "mri"), ("MNI", "mni_tal")])
def test_intracranial_electrodes_keep_type_and_frame(coordsys, frame, tmp_path):
    label, pos = (
        ["G1", "G2", "LH1"],
        np.array([[50.0, 10, 30], [52, 20, 28], [-25, -20, -12]]),
    )
    elec = ftb.Elec(
        label=label,
        elecpos=pos,
        chantype=["ecog", "ecog", "seeg"],
        unit="mm",
        coordsys=coordsys,
    )
    data = ftb.Timelock(label=label, avg=np.eye(3), time=[0, 0.1, 0.2], elec=elec)
    assert ftb.to_mne(data).get_montage().get_positions()["coord_frame"] == frame
    ftb.to_mne(data).save(tmp_path / "a-ave.fif")
    evoked = mne.read_evokeds(tmp_path / "a-ave.fif", 0)
    assert (evoked.get_channel_types(), evoked.info["projs"]) == (elec.chantype, [])
    back = ftb.to_fieldtrip(evoked).elec
    assert back.coordsys == coordsys.lower()
    assert_allclose(back.elecpos, pos / 1000, atol=1e-8)


def test_layout_keeps_centres_and_sizes_of_its_channels():
    lay = ftb.load(public("templates/easycapM1.mat"))
    layout = ftb.to_mne(lay)
    assert layout.names == lay.label[:-2]
    assert layout.pos[:, :2].min() == 0
    assert (layout.pos[:, :2] + layout.pos[:, 2:]).max() == pytest.approx(1)
    back = ftb.to_fieldtrip(layout)
    assert_allclose(back.pos, lay.pos[:-2], atol=1e-12)
    assert_allclose(back.width, lay.width[:-2])


def test_neighbours_become_an_adjacency_in_the_order_of_the_info():
    fname = DATA / "datatypes/neighbours.mat"
    info = mne.create_info(["FZ", "C3", "PZ"], 100.0, "eeg")
    adjacency, names = ftb.read(fname, info=info)
    assert names == info.ch_names
    assert_array_equal(adjacency.toarray(), [[1, 1, 0], [1, 1, 1], [0, 1, 1]])


def test_voxel_keeps_its_place_in_an_image():
    transform = np.array(
        [[0.2, 0, 0, -1], [0, 0.1, 0, 2], [0, 0, 0.3, 3], [0, 0, 0, 1]]
    )
    anatomy = np.arange(24.0).reshape(2, 3, 4)
    image = ftb.to_mne(
        ftb.Volume(anatomy=anatomy, transform=transform, unit="cm", coordsys="ctf")
    )
    first_voxel_mm = [-21, -8, 33]
    assert_allclose(
        nibabel.affines.apply_affine(image.affine, [0, 0, 0]), first_voxel_mm
    )
    back = ftb.to_fieldtrip(image)
    assert_allclose((back.transform @ np.ones(4))[:3], first_voxel_mm)
    assert_array_equal(back.anatomy, anatomy)


def test_a_layout_with_an_empty_label_can_be_saved_and_read_by_mne(tmp_path):
    layout = ftb.Layout(
        label=["Fz", "", "Pz"], pos=np.array([[0, 1], [0.5, 0], [0, -1]])
    )
    ftb.to_mne(layout).save(tmp_path / "a.lout")
    assert mne.channels.read_layout(tmp_path / "a.lout").names == ["Fz", "box2", "Pz"]
