"""Files as users really save them, written here by SciPy."""

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mne_fieldtrip_bridge as ftb
from tests.files import DATA
from tests.physics import assert_same

LABELS = ["Fz", "Cz", "Pz"]
SAMPLES = np.random.default_rng(0).normal(size=(4, 3, 50)) * 1e-5
TIME = np.arange(50) / 100 - 0.1


def cell(*items):
    array = np.empty(len(items), object)
    array[:] = [None] * len(items)
    for index, item in enumerate(items):
        array[index] = item
    return array


def raw(**fields):
    base = dict(label=cell(*LABELS), trial=cell(*SAMPLES), time=cell(*[TIME] * 4))
    return base | fields


def timelock(**fields):
    return (
        dict(label=cell(*LABELS), avg=SAMPLES[0], time=TIME, dimord="chan_time")
        | fields
    )


@pytest.fixture
def save(tmp_path):
    def write(data=None, oned_as="row", **variables):
        variables = variables if data is None else variables | dict(data=data)
        scipy.io.savemat(tmp_path / "sub01.mat", variables, oned_as=oned_as)
        return tmp_path / "sub01.mat"

    return write


@pytest.mark.parametrize("oned_as", ["row", "column"])
def test_structure_is_found_under_any_name_and_inside_other_values(save, oned_as):
    study = dict(name="pilot", subject=cell(dict(age=30, clean=raw())))
    for variables in (dict(my_data=raw(), n=3.0), dict(study=study)):
        epochs = ftb.read_epochs(save(oned_as=oned_as, **variables))
        assert_array_equal(epochs.get_data(), SAMPLES)
    assert ftb.load(save(study=study), "study.subject{1}.clean").label == LABELS


def test_missing_or_wrong_name_lists_the_variables(save):
    fname = save(left=raw(), right=raw(), erp=timelock())
    with pytest.raises(ValueError, match=r"sub01.mat.*left \(raw\).*data_name"):
        ftb.load(fname)
    with pytest.raises(ValueError, match=r"no variable 'data'.*erp \(timelock\)"):
        ftb.read_epochs(fname, data_name="data")
    assert ftb.read_evoked(fname).ch_names == LABELS


def test_cell_and_struct_arrays_give_lists(save):
    struct_array = np.array(
        [tuple(timelock().values())] * 2, [(name, object) for name in timelock()]
    )
    for value in (cell(timelock(), timelock()), struct_array):
        assert [type(x) for x in ftb.load(save(value))] == [ftb.Timelock] * 2
        assert len(ftb.read_evoked(save(value))) == 2
        assert ftb.read_evoked(save(value), data_name="data(2)").nave == 1


@pytest.mark.parametrize(
    "shape", [(1, 3, 50), (4, 1, 50), (4, 3, 1), (4, 1, 1), (1, 1, 1)]
)
def test_dropped_axes_come_back(save, shape):
    values = SAMPLES[: shape[0], : shape[1], : shape[2]]
    common = dict(label=cell(*LABELS) if shape[1] > 1 else "Fz", fsample=100.0)
    time = TIME[: shape[2]]
    as_matlab = values[..., 0] if shape[2] == 1 else values
    for data in (
        dict(trial=cell(*values), time=cell(*[time] * shape[0])),
        dict(trial=as_matlab, time=time, dimord="rpt_chan_time"),
    ):
        epochs = ftb.read_epochs(save(data | common))
        assert_array_equal(epochs.get_data(), values)
        assert epochs.tmin == pytest.approx(-0.1)


def test_one_sample_has_no_rate_unless_the_user_gives_it(save):
    fname = save(timelock(avg=SAMPLES[0, :, :1], time=0.17))
    with pytest.warns(RuntimeWarning, match="sfreq="):
        assert ftb.read_evoked(fname).times[0] == pytest.approx(0.17)
    assert ftb.read_evoked(fname, sfreq=250).info["sfreq"] == 250


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("start", [-0.5, -0.1234, 0.305])
def test_tmin_is_kept_also_between_samples(save, tmp_path, start, dtype):
    time = (np.arange(50) / 100 + start).astype(dtype)
    evoked = ftb.read_evoked(save(timelock(time=time)))
    epochs = ftb.read_epochs(save(raw(time=cell(*[time] * 4))))
    for inst in (evoked, epochs):
        assert inst.info["sfreq"] == 100
        assert_allclose(inst.times, time, atol=1e-6)
    epochs.save(tmp_path / "a-epo.fif")
    back = ftb.to_fieldtrip(mne.read_epochs(tmp_path / "a-epo.fif"))
    assert_allclose(back.time[0], time, atol=1e-6)


def test_rate_comes_from_time_despite_jitter_and_a_stale_header(save):
    time = np.round(np.arange(50) / 256 - 0.125, 4)
    data = raw(time=cell(*[time] * 4), hdr=dict(Fs=1024.0))
    assert ftb.read_epochs(save(data)).info["sfreq"] == 256
    assert ftb.load(save(data)).fsample == 256
    with pytest.warns(RuntimeWarning, match="fsample says 1024"):
        assert ftb.read_epochs(save(data | dict(fsample=1024))).info["sfreq"] == 256


def test_uneven_time_is_refused(save):
    with pytest.raises(ValueError, match="not evenly spaced"):
        ftb.read_evoked(save(timelock(time=np.geomspace(0.1, 5, 50))))


def test_trials_with_different_axes_are_cropped_padded_or_joined(save):
    first, second = SAMPLES[0], SAMPLES[1][:, :45]
    data = raw(
        trial=cell(first, second),
        time=cell(TIME, TIME[:45] + 0.1),
        sampleinfo=[[101, 150], [301, 345]],
    )
    with pytest.raises(ValueError, match="length.*offset.*'crop'.*'pad'"):
        ftb.read_epochs(save(data))
    cropped = ftb.read_epochs(save(data), unequal="crop")
    assert_array_equal(cropped.get_data(), [first[:, 10:], second[:, :40]])
    padded = ftb.read_epochs(save(data), unequal="pad")
    assert_array_equal(padded.get_data()[1, :, 10:], second)
    assert np.isnan(padded.get_data()).sum() == 3 * 15
    for epochs in (cropped, padded):
        assert list(epochs.events[:, 0]) == [110, 300]
    joined = ftb.read_raw(save(data))
    assert_array_equal(joined.get_data(), np.hstack([first, second]))
    assert set(joined.annotations.description) == {"BAD boundary", "EDGE boundary"}
    assert_allclose(joined.annotations.onset - joined.first_time, 0.5)


@pytest.mark.parametrize(
    "data, field",
    [
        (raw(trialinfo=np.ones((7, 2))), "trialinfo"),
        (raw(sampleinfo=np.array([[1, 200]] * 4)), "sampleinfo"),
        (timelock(dof=np.ones((3, 999))), "dof"),
    ],
)
def test_stale_field_is_named_and_not_used(save, data, field):
    with pytest.warns(RuntimeWarning, match=f"{field}.*earlier step"):
        inst = ftb.read(save(data))
    assert_array_equal(inst.get_data().reshape(-1, 3, 50)[0], SAMPLES[0])


def test_any_code_makes_an_event(save, tmp_path):
    trialinfo = np.array([[2, 10], [0.5, 20], [np.nan, 30], [-1, 40]])
    sampleinfo = [[1, 50], [1, 50], [21, 70], [2, 51]]
    fname = save(raw(trialinfo=trialinfo, sampleinfo=sampleinfo))
    with pytest.warns(RuntimeWarning, match="same event sample"):
        epochs = ftb.read_epochs(fname)
    assert epochs.event_id == {"-1": -1, "2": 2, "0.5": 3, "nan": 4}
    epochs.save(tmp_path / "a-epo.fif")
    with pytest.warns(RuntimeWarning, match="chronologically"):
        back = ftb.to_fieldtrip(mne.read_epochs(tmp_path / "a-epo.fif"))
    assert_array_equal(back.trialinfo, trialinfo)
    assert_array_equal(back.sampleinfo, sampleinfo)
    other = ftb.read_epochs(save(raw(trialinfo=trialinfo)), trialinfo_column=1)
    assert list(other.events[:, 2]) == [10, 20, 30, 40]


@pytest.mark.tables
def test_trialinfo_of_structs_or_as_a_table_becomes_metadata(save, tmp_path):
    table = pd.DataFrame(dict(side=["left", "right"] * 2, rt=[0.3, 0.4, 0.5, 0.6]))
    as_structs = save(raw(trialinfo=cell(*table.to_dict("records"))))
    data = ftb.load(as_structs).replace(trialinfo=table)
    ftb.write(tmp_path / "table.mat", dict(data=data, behaviour=table))
    assert list(ftb.load(tmp_path / "table.mat", "behaviour")) == ["side", "rt"]
    for fname in (as_structs, tmp_path / "table.mat"):
        epochs = ftb.read_epochs(fname)
        assert list(epochs["right"].metadata["rt"]) == [0.4, 0.6]


def test_emptied_template_loads_and_says_what_is_missing(save, tmp_path):
    data = ftb.load(save(raw(trial=cell(), elec=cell())))
    assert data.elec is None
    ftb.write(tmp_path / "b.mat", data)
    assert "elec" in scipy.io.loadmat(tmp_path / "b.mat")["data"].dtype.names
    with pytest.raises(ValueError, match="trial is empty"):
        ftb.to_mne(data)


def test_statistics_are_kept_and_convert_without_a_unit(save, tmp_path):
    stat = dict(stat=SAMPLES[0] * 1e5, mask=SAMPLES[0] > 0, posclusters=dict(prob=0.01))
    fname = save({k: v for k, v in timelock(**stat).items() if k != "avg"})
    ftb.write(tmp_path / "b.mat", ftb.load(fname), version="7.3")
    assert_same(ftb.load(fname), ftb.load(tmp_path / "b.mat"))
    assert_array_equal(ftb.read_evoked(fname, parameter="stat").data, stat["stat"])


@pytest.mark.parametrize(
    "scale, chanunit",
    [(1e6, "V"), (1e6, None), (1e6, "µV"), (1e3, "mV"), (1, "uV"), (1, "V")],
)
def test_eeg_ends_in_volts(save, scale, chanunit):
    data = raw(trial=cell(*SAMPLES * scale))
    if chanunit:
        data["hdr"] = dict(label=cell("PZ", "CZ", "FZ"), chanunit=cell(*[chanunit] * 3))
    assert_allclose(ftb.read_epochs(save(data)).get_data(), SAMPLES)


def test_doubtful_unit_is_a_warning_and_the_user_has_the_last_word(save):
    fname = save(raw(trial=cell(*SAMPLES * 1e3)))
    with pytest.warns(RuntimeWarning, match="mV.*units="):
        ftb.read_epochs(fname)
    assert_allclose(ftb.read_epochs(fname, units="uV").get_data(), SAMPLES * 1e-3)


@pytest.mark.parametrize(
    "claim, scale", [("T/m", 1), ("T/cm", 0.01), ("T/cm", 1), ("T", 1), ("fT/cm", 1e13)]
)
def test_planar_gradiometers_end_in_tesla_per_metre(claim, scale):
    data = ftb.load(DATA / "leadfield/planar_mag.mat", "data")
    planar = np.array(data.grad.chantype) == "megplanar"
    true = np.random.default_rng(0).normal(size=(120, 20)) * 2e-13
    true[planar] *= 25
    data = data.replace(
        trial=[true * np.where(planar, scale, 1)[:, None]] * 2,
        hdr=dict(label=data.label, chanunit=list(np.where(planar, claim, "T"))),
    )
    assert_allclose(ftb.to_mne(data).get_data()[0], true)


@pytest.mark.parametrize("chantype", ["megmag", "unknown"])
@pytest.mark.parametrize("unit, scale", [("cm", 100), ("MM", 1000), (None, 100)])
@pytest.mark.parametrize("per_length", [True, False])
def test_old_mistyped_sensors_equal_clean_ones(save, chantype, unit, scale, per_length):
    clean = ftb.load(DATA / "leadfield/planar_mag.mat", "data").grad
    tra = np.where(np.abs(clean.tra) > 1, clean.tra / scale, clean.tra)
    old = dict(
        label=cell(*clean.label),
        pnt=np.float32(clean.coilpos * scale),
        ori=clean.coilori,
        tra=sparse.csc_array(tra if per_length else np.sign(tra)),
        chanori=np.full((120, 3), np.nan),
        chantype=cell(*[chantype] * 120),
    ) | (dict(unit=unit) if unit else {})
    found, expected = ftb.read_info(save(grad=old)), ftb.to_mne(clean)
    assert found.get_channel_types() == ["mag", "grad", "grad"] * 40
    assert not found["projs"]
    for ours, theirs in zip(found["chs"], expected["chs"]):
        assert ours["coil_type"] == theirs["coil_type"]
        assert_allclose(ours["loc"], theirs["loc"], atol=1e-5)


def test_electrodes_in_the_header_are_used_where_they_match(save, tmp_path):
    pos = np.array([[np.nan] * 3, [6.0, 0, 7], [0, 7, 5]])
    elec = dict(label=cell("PZ", "FZ", "C3"), elecpos=pos, unit="cm", coordsys="CTF")
    with pytest.warns(RuntimeWarning, match="no position for Cz, Pz") as record:
        evoked = ftb.read_evoked(save(timelock(hdr=dict(elec=elec))))
    assert len(record) == 1
    evoked.save(tmp_path / "a-ave.fif")
    placed = mne.read_evokeds(tmp_path / "a-ave.fif", 0).info["chs"][0]["loc"][:3]
    assert_allclose(placed, [0, 0.06, 0.07], atol=1e-7)


def test_old_head_models_and_sources_get_modern_names(save):
    shell = dict(type="nolte", bnd=dict(pnt=np.eye(3), tri=[1, 2, 3]))
    grid = dict(pos=np.ones((4, 3)), inside=[1, 3], outside=[2, 4], dim=[9, 9, 9])
    fname = save(shell=shell, grid=grid, ball=dict(r=[8, 9], c=[1, 2], o=[0, 0, 4]))
    assert ftb.load(fname, "shell").type == "singleshell"
    assert ftb.load(fname, "shell").bnd[0].tri.shape == (1, 3)
    assert list(ftb.load(fname, "grid").inside) == [True, False, True, False]
    assert list(ftb.load(fname, "ball").cond) == [1, 2]


def test_any_label_survives_and_unknown_channels_can_be_retyped(save, tmp_path):
    labels = ["Öl ∑", "a very long name: with a colon", "温度"]
    epochs = ftb.read_epochs(save(raw(label=cell(*labels))))
    ftb.write(tmp_path / "b.mat", epochs)
    assert ftb.read_epochs(tmp_path / "b.mat").ch_names == labels
    epochs.set_channel_types({"温度": "eeg"}, on_unit_change="ignore")
    assert epochs.get_channel_types() == ["misc", "misc", "eeg"]


def test_wrong_reader_names_the_right_one(save):
    with pytest.raises(ValueError, match="sub01.mat.*timelock.*ftb.read_evoked"):
        ftb.read_raw(save(timelock()))
    with pytest.raises(ValueError, match=r"no FieldTrip structure.*data \(double\)"):
        ftb.read(save(np.eye(3)))


def test_labels_that_do_not_fit_the_rows_are_named(save):
    fname = save(clean=raw(trial=cell(*SAMPLES[:3], SAMPLES[3, :2])))
    message = r"sub01.mat: clean.trial\{4\} has 2 rows but clean.label has 3 entries"
    with pytest.raises(ValueError, match=message):
        ftb.load(fname)
    with pytest.raises(ValueError, match="data.avg is 2 x 50.*data.label has 3"):
        ftb.load(save(timelock(avg=SAMPLES[0, :2])))


def test_one_time_axis_serves_all_trials(save):
    assert ftb.read_epochs(save(raw(time=TIME))).tmin == pytest.approx(-0.1)


def test_damaged_sensors_load_and_are_named_on_conversion(save):
    fname = save(raw(elec=dict(label=cell(*LABELS), pnt=np.ones((3, 2)))))
    with pytest.raises(ValueError, match="data.elec.elecpos must have three columns"):
        ftb.read(fname)
    assert len(ftb.to_mne(ftb.load(fname).replace(elec=None))) == 4


def test_unknown_coordsys_is_a_warning(save):
    fname = save(raw(elec=dict(label=cell(*LABELS), pnt=np.eye(3), coordsys="lab")))
    with pytest.warns(RuntimeWarning, match="'lab'.*coordsys="):
        ftb.read(fname)


def test_untyped_electrodes_in_an_mri_frame_are_intracranial(save):
    label = cell("LPG1", "LPG2", "LAM1")
    elec = dict(label=label, elecpos=np.eye(3) * 40, unit="mm", coordsys="acpc")
    assert set(ftb.read(save(raw(label=label, elec=elec))).get_channel_types()) == {
        "ecog"
    }
