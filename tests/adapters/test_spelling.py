"""Written labels are those of FieldTrip's readers, and come back as MNE's."""

import functools
import json

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import main
from tests.files import public

CTF, BTI, KIT = (
    "testdata_ctf_short_discontinuous.ds",
    "4Dsim/c,rfDC",
    "MQKIT_125_2sec.con",
)


@functools.cache
def _recording(name, **options):
    reader = {
        CTF: mne.io.read_raw_ctf,
        BTI: mne.io.read_raw_bti,
        KIT: mne.io.read_raw_kit,
    }
    raw = reader[name](public(f"vendor/{name}"), verbose="error", **options)
    return raw.crop(0, 0.2).load_data()


def recording(name, **options):
    return _recording(name, **options).copy()


def average(raw):
    return mne.EvokedArray(raw.get_data(), raw.info)


def spelled(inst):
    return ftb.to_fieldtrip(inst, labels="fieldtrip")


def test_ctf_labels_lose_their_serial_number_and_get_it_back(tmp_path):
    raw = recording(CTF).apply_gradient_compensation(3)
    raw.info["bads"] = ["MLC12-4304"]
    raw.set_annotations(mne.Annotations([0], [0.1], ["x"], ch_names=[["MLC13-4304"]]))
    ftb.write(tmp_path / "a.mat", raw)
    data = ftb.load(tmp_path / "a.mat")
    short = [name.split("-")[0] for name in raw.ch_names]
    assert data.label == data.hdr["label"] == short
    assert set(data.grad.balance["G3BR"].labelold) == set(data.grad.label) < set(short)
    back = ftb.to_mne(data)
    assert data.label == short
    assert back.ch_names == raw.ch_names
    assert back.get_channel_types() == raw.get_channel_types()
    assert (back.info["bads"], back.compensation_grade) == (["MLC12-4304"], 3)
    assert back.annotations.ch_names[0] == ("MLC13-4304",)
    assert_allclose(back.get_data(), raw.get_data())


def test_labels_keyword_chooses_the_spelling(tmp_path):
    raw = recording(CTF)
    ftb.write(tmp_path / "a.mat", raw, labels="mne")
    assert (
        ftb.load(tmp_path / "a.mat").label
        == ftb.to_fieldtrip(raw).label
        == raw.ch_names
    )
    assert "MLC11" in spelled(raw).label
    with pytest.raises(ValueError, match="'fieldtrip' or 'mne'"):
        ftb.write(tmp_path / "b.mat", raw, labels=["a", "b"])


@pytest.mark.parametrize("flags, first", [([], "A1"), (["--labels", "mne"], "MEG 001")])
def test_convert_spells_as_its_flag_says(flags, first, tmp_path):
    paths = [str(public(f"vendor/{BTI}")), str(tmp_path / "a.mat")]
    assert main(["convert", *paths, *flags]) == 0
    assert ftb.load(paths[1]).label[0] == first
    assert ftb.read(paths[1]).ch_names[0] == "MEG 001"


@pytest.mark.parametrize("in_order", [True, False])
def test_4d_recording_gets_the_names_in_its_file(in_order):
    raw = recording(BTI, sort_by_ch_name=in_order)
    own = recording(BTI, sort_by_ch_name=in_order, rename_channels=False)
    assert spelled(raw).label == spelled(own).label == own.ch_names
    assert ftb.to_mne(spelled(raw)).ch_names == raw.ch_names
    assert ftb.to_mne(spelled(own)).ch_names == own.ch_names


def test_4d_average_gets_the_names_of_its_sensors_and_references():
    raw, own = (
        recording(BTI, rename_channels=x).pick(range(30, 273)) for x in (True, False)
    )
    assert spelled(average(raw)).label == own.ch_names


@pytest.mark.parametrize("absent", ["A3", "A120", "A200"])
def test_4d_sensors_are_not_misnamed_if_the_file_lacked_one(absent):
    raw = recording(BTI, rename_channels=False).pick("mag").drop_channels(absent)
    raw.rename_channels({x: f"MEG {k:03d}" for k, x in enumerate(raw.ch_names, 1)})
    with pytest.warns(ftb.ConversionWarning, match="rename_channels=False"):
        assert spelled(average(raw)).label == raw.ch_names


def test_condition_that_is_called_like_a_sensor_keeps_its_name():
    raw = recording(BTI).set_annotations(mne.Annotations([0.1], [0], ["A1"]))
    assert list(ftb.to_mne(spelled(raw)).annotations.description) == ["A1"]


@pytest.mark.parametrize("by_region", [False, True])
def test_kit_sensors_and_references_are_named_by_their_number(by_region):
    raw = recording(KIT)
    if by_region:
        raw.rename_channels(
            {x: f"LF{200 - k}" for k, x in enumerate(raw.ch_names[:128])}
        )
    data = spelled(raw.drop_channels(raw.ch_names[0]))
    assert data.label[:124] == [f"AG{k:03d}" for k in range(2, 126)]
    assert data.label[124:128] == ["RM126", "RM127", "RM128", "ETC001"]
    assert ftb.to_mne(data).ch_names == raw.ch_names


def test_two_channels_never_get_one_name():
    raw = recording(KIT).rename_channels({"MISC 001": "AG001"})
    data = spelled(raw)
    assert len(set(data.label)) == len(data.label)
    assert ftb.to_mne(data).ch_names == raw.ch_names


@pytest.mark.parametrize(
    "name, kind", [(CTF, "ctf275"), (BTI, "bti248"), (KIT, "yokogawa160")]
)
def test_part_of_a_helmet_has_the_type_of_the_whole(name, kind):
    raw = recording(name).pick("mag")
    assert ftb.to_fieldtrip(raw.pick(raw.ch_names[-60:])).grad.type == kind


@pytest.mark.parametrize("name", [CTF, BTI, KIT])
def test_objects_written_together_share_their_labels_and_come_back(name, tmp_path):
    raw = recording(name).pick("mag")
    raw.pick(raw.ch_names[::3]).load_data()
    # Two of the simulated 4D channels are copies of each other, which tra cannot explain.
    rng = np.random.default_rng(0)
    raw.apply_function(lambda x: x + rng.normal(0, 1e-14, x.shape))
    raw.info["dev_head_t"] = mne.Transform("meg", "head")
    epochs = mne.make_fixed_length_epochs(raw, 0.1, preload=True)
    points = dict(rr=np.array([[0, 0.02, 0.04]]), nn=np.array([[0, 0, 1.0]]))
    src, sphere = (
        mne.setup_volume_source_space(pos=points),
        mne.make_sphere_model(head_radius=None),
    )
    with mne.use_log_level("error"):
        objects = dict(
            cov=mne.make_ad_hoc_cov(raw.info),
            csd=mne.time_frequency.csd_fourier(epochs, fmin=15, fmax=45),
            layout=mne.channels.Layout(
                (0, 1, 0, 1),
                np.random.default_rng(0).random((len(raw.ch_names), 4)),
                raw.ch_names,
                np.arange(len(raw.ch_names)),
                "own",
            ),
            near=(np.ones((len(raw.ch_names),) * 2, bool), raw.ch_names),
            fwd=mne.make_forward_solution(raw.info, None, src, sphere),
            ica=mne.preprocessing.ICA(2, method="infomax", max_iter=2).fit(raw),
            psd=epochs.compute_psd("welch"),
            info=raw.info,
            more=[epochs, epochs.average()],
        )
    ftb.write(tmp_path / "a.mat", objects)
    labels = spelled(raw).label
    assert not set(labels) & set(raw.ch_names)
    plain = loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert [entry["label"] for entry in plain["near"]] == labels
    assert ftb.read(tmp_path / "a.mat", "near")[1] == raw.ch_names
    for key in [*objects.keys() - {"near", "more"}, "more{1}", "more{2}"]:
        structure = ftb.load(tmp_path / "a.mat", key)
        assert structure.get("topolabel", structure.label) == labels, key
        back = ftb.to_mne(structure)
        assert (back.names if key == "layout" else back.ch_names) == raw.ch_names, key
    made = ftb.make_forward(
        ftb.load(tmp_path / "a.mat", "info"),
        sphere,
        src,
        trans=mne.Transform("head", "mri"),
    )
    assert made.ch_names == raw.ch_names


def test_recordings_of_two_systems_in_one_list_keep_their_own_names():
    bti, kit = spelled([recording(BTI), recording(KIT)])
    assert (bti.label[0], kit.label[0], kit.label[-1]) == ("A1", "AG001", "STI 014")


def test_covariance_alone_is_spelled_if_its_names_tell_the_system():
    ctf, bti, kit = (mne.make_ad_hoc_cov(recording(x).info) for x in (CTF, BTI, KIT))
    assert (spelled(ctf).label[0], spelled(bti).label[0]) == ("BG1", "A1")
    with pytest.warns(ftb.ConversionWarning, match="one dict with"):
        assert spelled(kit).label == kit.ch_names


@pytest.mark.parametrize("kind, first", [("magnesWH3600", "A1"), ("KIT-157", "AG001")])
def test_layout_of_mnes_tells_its_system(kind, first):
    assert spelled(mne.channels.read_layout(kind)).label[0] == first


def test_names_come_back_from_deep_in_a_history_or_from_grad_alone():
    raw = recording(BTI)
    data = spelled(average(raw))
    cfg = data.cfg
    for _ in range(3000):
        cfg = dict(previous=cfg)
    assert ftb.to_mne(data.replace(cfg=cfg)).ch_names == raw.ch_names
    assert ftb.to_mne(data.replace(cfg=None)).ch_names == raw.ch_names


def test_damaged_pairs_of_names_leave_the_labels():
    data = spelled(recording(KIT).pick("mag").info)
    notes = json.loads(data.mne_python) | dict(mne_names=[1])
    assert ftb.to_mne(data.replace(mne_python=json.dumps(notes))).ch_names == data.label


def test_neuromag_labels_are_those_of_fieldtrips_own_reading():
    evoked = mne.read_evokeds(public("vendor/test-ave.fif.gz"), 0).pick("meg")
    own = ftb.load(public("derived/head_frame_neuromag.mat"), "data")
    assert spelled(evoked).label == own.grad.label


def helmet(names, coil_type):
    info = mne.create_info(names, 100.0, "mag")
    for number, ch in enumerate(info["chs"]):
        ch["coil_type"] = coil_type
        ch["loc"][:] = 0.02 * number, 0.01 * number**2, 0.1, *np.eye(3).ravel()
    info["dev_head_t"] = mne.Transform("meg", "head")
    return mne.EvokedArray(np.full((len(names), 3), 1e-13), info)


def test_fieldline_labels_lose_the_number_of_the_sensor():
    evoked = helmet(["L101_bz-s32", "L102_bz-s7", "R101_bz-s11"], 8101)
    data = spelled(evoked)
    assert (data.label, data.grad.type) == (
        ["L101_bz", "L102_bz", "R101_bz"],
        "fieldline_v3",
    )
    assert ftb.to_mne(data).ch_names == evoked.ch_names


@pytest.mark.parametrize("coil_type, kind", [(7501, "meggrad"), (8002, "megmag")])
def test_record_says_how_to_select_a_system_that_fieldtrip_has_no_names_for(
    coil_type, kind
):
    evoked = helmet(["MEG_001", "MEG_002", "MEG_003"], coil_type)
    data = spelled(evoked)
    assert (data.label, data.grad.chantype) == (evoked.ch_names, [kind] * 3)
    assert any(
        "ft_channelselection" in entry.text for entry in ftb.check(evoked).entries
    )


def test_kit_sensors_named_by_region_keep_their_numbers_on_a_second_trip():
    raw = recording(KIT).pick(range(40, 60))
    raw.rename_channels({x: f"LF{k}" for k, x in enumerate(raw.ch_names)})
    data = spelled(raw)
    assert spelled(ftb.to_mne(data)).label == data.label


def test_4d_events_have_the_type_that_fieldtrip_reads():
    raw = recording(BTI).apply_function(
        lambda x: 8.0 * (np.arange(x.size) == 50), "STI 014"
    )
    event = spelled(raw).cfg["event"]
    events = event if isinstance(event, list) else [event]
    assert "TRIGGER" in {item["type"] for item in events}
