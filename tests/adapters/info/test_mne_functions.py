"""A converted object does what one from MNE's own readers does.

Where MNE needs more than its defaults, the record names the call, and that call works.
"""

import ast
import functools
import json
import re

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.runtime.record import gathering
from tests.files import public

ORIGIN = (0, 0, 0.04)
# The file, its variable, and the make as mne-bids spells it.
MEG = {
    "ctf": ("derived/head_frame_ctf.mat", "data", "CTF"),
    "ctf_average": ("fieldtrip_files/CTF_averaged_v7.mat", None, "CTF"),
    "neuromag": ("derived/head_frame_neuromag.mat", "data", "Elekta"),
    "4d148": ("fieldtrip_files/BTI_raw_v7.mat", None, "4D Magnes"),
    "4d248": ("templates/bti248.mat", None, "4D Magnes"),
    "kit": ("templates/yokogawa160.mat", None, "KIT/Yokogawa"),
    "itab": ("templates/itab153.mat", None, "the maker's name"),
    "opm": ("templates/fieldlinebeta2.mat", None, "the maker's name"),
}
EEG = ["eeg_with_fiducials", "eeg_without_fiducials"]
meg_systems = pytest.mark.parametrize("system", MEG)
eeg_systems = pytest.mark.parametrize("system", EEG)
systems = pytest.mark.parametrize("system", [*MEG, *EEG])


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield
    plt.close("all")


def cap():
    montage = mne.channels.make_standard_montage("biosemi64")
    return mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)


def eeg_timelock(fiducials=False, elec=True):
    """Return EEG as FieldTrip has it: in µV, with the nose along +x, in mm."""
    info = cap()
    als = 1000 * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    pos = positions(info) @ als
    sensors = dict(label=info.ch_names, elecpos=pos, chanpos=pos, unit="mm")
    if fiducials:
        points = np.array([point["r"] for point in info["dig"][:3]])
        sensors["fid"] = dict(label=["LPA", "Nz", "RPA"], pos=points @ als)
    return ftb.Timelock(
        label=info.ch_names,
        time=np.arange(5) / 100,
        avg=10 * np.random.default_rng(0).normal(size=(64, 5)),
        dimord="chan_time",
        elec=ftb.Elec(**sensors) if elec else None,
    )


def advice_of(source, **options):
    return advice_in(ftb.check(source, **options))


def advice_in(record):
    entries = [e for e in record.entries if e.topic == "next steps"]
    assert not any(entry.warns for entry in entries)
    return " ".join(entry.text for entry in entries)


@functools.cache
def converted(system):
    if system in EEG:
        source = eeg_timelock(fiducials=system == EEG[0])
        return ftb.to_mne(source, idle_projs=False).info, advice_of(source)
    fname, name = public(MEG[system][0]), MEG[system][1]
    with gathering() as records:
        # read_info gives the whole array, with the references that the data lack.
        info = ftb.read(fname, data_name=name).info if name else ftb.read_info(fname)
    return info, advice_in(records[-1])


def origin_in(advice, default="auto"):
    found = re.search(r"origin=(\(.*?\))", advice)
    return ast.literal_eval(found[1]) if found else default


def positions(info):
    return np.array([ch["loc"][:3] for ch in info["chs"]])


def field(info, origin):
    """Return the Evoked of a dipole under the left side of the head."""
    info = info.copy()
    picks = mne.pick_types(info, meg=True, ref_meg=False, exclude=[])
    data = np.zeros((info["nchan"], 5))
    if not len(picks):
        data[:] = 1e-4 * (positions(info) @ [-1, 0.3, 0])[:, None]
        return mne.EvokedArray(data, info)
    model = mne.EvokedArray(data, info).pick(["meg", "ref_meg"]).info
    model["bads"] = []
    model["dev_head_t"] = model["dev_head_t"] or mne.transforms.Transform("meg", "head")
    dipole = mne.Dipole(
        [0], [np.add(origin, [-0.03, 0, 0.02])], [1e-8], [[0, 1, 0]], [100]
    )
    sphere = mne.make_sphere_model(origin, None)
    gain = mne.make_forward_dipole(dipole, sphere, model)[0]["sol"]["data"]
    data[picks] = 1e-8 * gain
    return mne.EvokedArray(data, info)


@functools.cache
def _evoked(system):
    info, advice = converted(system)
    evoked = field(info, origin_in(advice, ORIGIN)).del_proj()
    evoked.info["bads"] = []
    return evoked


def simulated(system):
    """Return an Evoked with the converted Info, its main channel type, and the advice."""
    return (
        _evoked(system).copy(),
        "eeg" if system in EEG else "mag",
        converted(system)[1],
    )


def as_raw(evoked):
    return mne.io.RawArray(np.tile(evoked.data, 20), evoked.info)


def error(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def drawn(fig):
    """Return how many traces plot_topo drew."""
    return sum(len(line.get_xdata()) == 5 for line in fig.axes[0].lines)


@systems
def test_a_bad_channel_is_interpolated_from_the_others(system):
    evoked, kind, advice = simulated(system)
    evoked.pick([kind, "ref_meg"] if "ref_meg" in evoked else kind)
    helmet = mne.pick_types(evoked.info, meg=True, eeg=True, ref_meg=False)
    row = helmet[np.abs(evoked.data[helmet, 0]).argmax()]
    name, pos = evoked.ch_names[row], positions(evoked.info)
    # The time that MNE takes grows with the square of the number of coils.
    far = helmet[np.linalg.norm(pos[helmet] - pos[row], axis=1).argsort()[64:]]
    evoked.drop_channels([evoked.ch_names[k] for k in far])
    row = evoked.ch_names.index(name)
    true = evoked.data[row].copy()
    evoked.data[row], evoked.info["bads"] = 0, [evoked.ch_names[row]]
    evoked.interpolate_bads(origin=origin_in(advice), mode="fast")
    assert error(evoked.data[row], true) < 0.1


@systems
def test_a_sphere_is_fitted_unless_the_record_says_that_there_is_no_head_shape(system):
    info, advice = converted(system)
    if "origin=" in advice:
        with pytest.raises((RuntimeError, ValueError), match="digitization"):
            mne.make_sphere_model("auto", "auto", info)
    else:
        sphere = mne.make_sphere_model("auto", "auto", info)
        assert np.linalg.norm(sphere["r0"] - ORIGIN) < 0.025
        assert 0.08 < sphere.radius < 0.11


@systems
def test_topographies_and_sensors_are_drawn(system):
    evoked, kind, _ = simulated(system)
    evoked.plot_topomap(0, ch_type=kind, show=False, res=16)
    fig = evoked.plot_sensors(ch_type=kind, show=False)
    xy = np.asarray(fig.axes[0].collections[0].get_offsets())
    info = evoked.pick(kind).info
    pos = mne.transforms.apply_trans(
        (kind == "mag" and info["dev_head_t"]) or np.eye(4), positions(info)
    )
    assert min(np.corrcoef(xy[:, k], pos[:, k])[0, 1] for k in (0, 1)) > 0.9


@systems
def test_plot_topo_draws_every_channel(system):
    evoked, kind, advice = simulated(system)
    evoked.pick(kind)
    layout = ftb.sensor_layout(evoked.info) if "plot_topo(" in advice else None
    assert (layout is not None) == (system in ("4d148", "4d248", "kit"))
    assert drawn(evoked.plot_topo(layout=layout, show=False)) == len(evoked.ch_names)


@systems
def test_neighbours_are_near_each_other_and_in_the_order_of_the_data(system):
    evoked, kind, advice = simulated(system)
    adjacency, names = mne.channels.find_ch_adjacency(evoked.info, kind)
    own = evoked.copy().pick(kind).info
    if "sensor_adjacency" in advice:
        assert list(names) != own.ch_names
        adjacency, names = ftb.sensor_adjacency(evoked.info, kind)
    assert list(names) == own.ch_names
    rows, columns = adjacency.nonzero()
    steps = np.linalg.norm(positions(own)[rows] - positions(own)[columns], axis=1)
    assert 0.015 < steps.mean() < 0.045


@meg_systems
def test_maxwell_filter_keeps_the_field_of_the_brain(system):
    evoked, _, advice = simulated(system)
    # The references have no simulated field, so they are left out where MNE allows it.
    options = dict(origin=origin_in(advice), ignore_ref=not evoked.compensation_grade)
    if "coord_frame='meg'" in advice:
        options["coord_frame"] = "meg"
    if "int_order=6" in advice:
        options["int_order"] = 6
    raw = as_raw(evoked)
    clean = mne.preprocessing.maxwell_filter(raw, **options)
    assert error(clean.get_data("mag"), raw.get_data("mag")) < 0.06


@eeg_systems
def test_current_source_density_is_that_of_mnes_own_cap(system):
    evoked = simulated(system)[0]
    true = mne.EvokedArray(evoked.data, cap())
    found, true = map(mne.preprocessing.compute_current_source_density, (evoked, true))
    assert error(found.data, true.data) < 0.01


@systems
def test_the_geometry_survives_saving(system, tmp_path):
    evoked = simulated(system)[0]
    evoked.save(tmp_path / "a-ave.fif")
    back = mne.read_evokeds(tmp_path / "a-ave.fif")[0]
    assert_allclose(back.data, evoked.data, rtol=1e-5)
    assert_allclose(positions(back.info), positions(evoked.info), atol=1e-6)
    assert len(back.info["dig"] or []) == len(evoked.info["dig"] or [])
    if evoked.info["dev_head_t"] is not None:
        true = evoked.info["dev_head_t"]["trans"]
        assert_allclose(back.info["dev_head_t"]["trans"], true, atol=1e-6)


@systems
def test_bids_gets_the_channels_and_the_manufacturer(system, tmp_path):
    mne_bids = pytest.importorskip("mne_bids")
    evoked, _, advice = simulated(system)
    raw, datatype = as_raw(evoked), "eeg" if system in EEG else "meg"
    path = mne_bids.BIDSPath("01", task="rest", datatype=datatype, root=tmp_path)
    form = "BrainVision" if system in EEG else "FIF"
    if system in EEG:
        pytest.importorskip("pybv")
    options = dict(allow_preload=True, format=form)
    if "way around" in advice:
        stand_in = raw.copy()
        for ch in stand_in.info["chs"]:
            if ch["coil_type"] == FIFF.FIFFV_COIL_KIT_GRAD:
                ch["coil_type"] = FIFF.FIFFV_COIL_CTF_GRAD
        path = mne_bids.write_raw_bids(stand_in, path, **options)
        raw.save(path.fpath, overwrite=True)
    else:
        path = mne_bids.write_raw_bids(raw, path, **options)
    sidecar = path.copy().update(extension=".json")
    if system in MEG:
        make = MEG[system][2]
        if f"Manufacturer={make!r}" in advice:
            mne_bids.update_sidecar_json(sidecar, dict(Manufacturer=make))
        assert json.loads(sidecar.fpath.read_text("utf-8-sig"))["Manufacturer"] == make
    back = mne_bids.read_raw_bids(path)
    assert back.ch_names == raw.ch_names
    picks = mne.pick_types(raw.info, meg=True, eeg=system in EEG)
    assert all(
        back.info["chs"][k]["coil_type"] == raw.info["chs"][k]["coil_type"]
        for k in picks
    )
    assert_allclose(positions(back.info)[picks], positions(raw.info)[picks], atol=1e-5)


def test_ctf_data_are_interpolated_and_filtered_as_after_mnes_reader():
    own = mne.io.read_raw_ctf(
        public("vendor/testdata_ctf_short_discontinuous.ds"),
        system_clock="ignore",
        clean_names=True,
    )
    ours = simulated("ctf")[0].pick(["mag", "ref_meg"])
    theirs = own.pick(ours.ch_names).info
    results = []
    for info in (ours.info, theirs):
        raw = as_raw(mne.EvokedArray(ours.data, info))
        clean = mne.preprocessing.maxwell_filter(raw, origin=ORIGIN)
        raw.drop_channels([n for n in raw.ch_names if re.match("M(?!LT)", n)])
        raw.info["bads"] = ["MLT13"]
        raw.interpolate_bads(origin=ORIGIN, mode="fast")
        results.append((clean.get_data("mag"), raw.get_data("MLT13")))
    for found, true in zip(*results):
        assert error(found, true) < 0.01


def test_names_that_are_padded_with_zeros_lose_them_and_keep_their_positions():
    timelock = eeg_timelock()
    padded = [name.ljust(32, "\0") for name in timelock.label]
    source = timelock.replace(label=padded, elec=timelock.elec.replace(label=padded))
    found, true = (ftb.to_mne(x, idle_projs=False).info for x in (source, timelock))
    assert found.ch_names == true.ch_names
    assert_allclose(positions(found), positions(true))


def test_eeg_without_electrodes_is_told_to_pass_a_montage():
    timelock = eeg_timelock(elec=False)
    assert "plot_topomap" in advice_of(timelock)
    ftb.to_mne(timelock, montage="biosemi64").plot_topomap(0, show=False, res=16)
    assert not advice_of(eeg_timelock())


def test_who_passed_a_montage_is_not_told_to_pass_one():
    timelock = eeg_timelock(elec=False)
    texts = [e.text for e in ftb.check(timelock, montage="biosemi16").entries]
    assert any("The montage has no position for AF7" in text for text in texts)
    texts += [e.text for e in ftb.check(timelock, montage="EGI_256").entries]
    assert not any("Pass montage=" in text for text in texts)


def test_a_template_with_the_right_names_and_another_helmet_is_not_trusted():
    info = mne.io.read_raw_kit(public("vendor/MQKIT_125_2sec.con")).pick("mag").info
    for n_channels, fits in ((125, True), (120, False)):
        some = mne.pick_info(info, range(n_channels))
        timelock = ftb.to_fieldtrip(mne.EvokedArray(np.ones((n_channels, 2)), some))
        timelock.cfg = None  # FieldTrip's own reading has no kit_system_id
        assert ("sensor_layout" not in advice_of(timelock)) == fits


def test_a_template_in_another_order_is_not_trusted():
    evoked = simulated("neuromag")[0].pick("mag")
    assert "sensor_adjacency" not in advice_of(ftb.to_fieldtrip(evoked))
    evoked.reorder_channels(evoked.ch_names[::-1])
    assert "sensor_adjacency" in advice_of(ftb.to_fieldtrip(evoked))


def test_data_with_only_misc_channels_are_told_to_pick_them():
    average = ftb.Timelock(
        label=["Video"],
        time=np.arange(5) / 100,
        avg=np.ones((1, 5)),
        dimord="chan_time",
    )
    assert "picks='misc'" in advice_of(average)
    evoked = ftb.to_mne(average)
    with pytest.raises(ValueError, match="picks"):
        evoked.filter(None, 20, method="iir")
    evoked.filter(None, 20, method="iir", picks="misc")
