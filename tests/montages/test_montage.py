"""Montages and planar pairs, against FieldTrip's own results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge import combine_planar
from mne_fieldtrip_bridge.montages.apply import apply_montage, record_montage
from mne_fieldtrip_bridge.structures import Freq, Grad, Montage, RawData
from mne_fieldtrip_bridge.structures.sensors import applied_balance
from tests.files import DATA, cases
from tests.physics import assert_same, caught, dense, error

OTHERS = ("apply_raw_missing_channel", "combineplanar_timelock")


def case(name, *variables):
    return [ftb.load(DATA / "montage" / f"{name}.mat", v) for v in variables]


def sensors(data):
    return data.get("grad") or data.get("elec") or data


def assert_close(found, expected):
    expected = np.asarray(expected)
    assert_allclose(found, expected, rtol=0, atol=1e-10 * np.nanmax(np.abs(expected)))


def difference(old, new="d", weights=(1, -1), **fields):
    return dict(labelold=old, labelnew=[new], tra=[weights], **fields)


@pytest.mark.parametrize("path", [c for c in cases("montage/*") if c.id not in OTHERS])
def test_samples_and_sensors_are_those_of_fieldtrip(path):
    data, montage, expected, keep, call = case(
        path.stem, "data", "montage", "expected", "keepunused", "call"
    )
    before = data.copy(), montage.copy()
    found, warned = caught(apply_montage, data, montage, keepunused=keep)
    assert_same((data, montage), before)
    assert found.label == expected.label
    assert len(warned) == ("var" in data) and "var" not in found
    for field in ("trial", "avg", "cov", "fourierspctrm"):
        if field in expected:
            assert_close(found[field], expected[field])
    ours, theirs = sensors(found), sensors(expected)
    assert ours.label == found.label
    if call == "ft_preprocessing" or theirs is expected:
        assert_close(dense(ours.tra), dense(theirs.tra))
        assert ours.labelold == theirs.labelold
        for field in ("chanpos", "chanori", "chanposold"):
            if field in theirs:
                assert_close(ours[field], theirs[field])


def test_a_missing_channel_is_never_taken_as_zero():
    data, montage, expected = case(OTHERS[0], "data", "montage", "expected")
    with pytest.raises(ValueError, match="lacks absent.*on_missing"):
        apply_montage(data, montage)
    found = apply_montage(data, montage, on_missing="drop")
    rows = dense(montage.tra)[:, -1] == 0
    assert found.label == found.elec.label == list(np.array(expected.label)[rows])
    assert_close(found.trial[0], expected.trial[0][rows])


def test_inverse_undoes_balancing_and_its_record(tmp_path):
    data, montage = case("axial_refbalance", "data", "montage")
    twice = apply_montage(
        apply_montage(data, montage, name="ref"),
        montage.replace(tra=2 * montage.tra),
        name="ref",
    )
    ftb.write(tmp_path / "a.mat", twice)
    twice = ftb.load(tmp_path / "a.mat")
    assert applied_balance(twice.grad) == ["ref", "ref2"]
    once = apply_montage(twice, twice.grad.balance["ref2"], inverse="yes")
    assert applied_balance(once.grad) == ["ref"]
    back = apply_montage(once, montage, inverse=True)
    assert applied_balance(back.grad) == []
    assert_close(back.trial, data.trial)
    assert_close(dense(back.grad.tra), dense(data.grad.tra))
    assert applied_balance(apply_montage(back, montage).grad) == ["ref"]


def test_a_bipolar_montage_cannot_be_undone_in_full():
    data, montage = case("eeg_bipolar", "data", "montage")
    with pytest.warns(RuntimeWarning, match="removed 1 dimension"):
        back = apply_montage(apply_montage(data, montage), montage, inverse=True)
    assert applied_balance(back.elec) == ["montage", "invmontage"]
    assert_close(back.trial[0], data.trial[0] - data.trial[0].mean(axis=0))
    assert_array_equal(back.elec.chanpos, data.elec.chanpos)


def test_header_gives_new_channels_their_unit_and_sensors():
    (data,) = case("eeg_bipolar", "data")
    hdr = dict(label=data.label, chanunit=["mV"] * 32, elec=data.elec)
    data = data.replace(elec=None, hdr=hdr, trial=[t * 1e3 for t in data.trial])
    found = apply_montage(data, difference(["eeg 01", "EEG02"]))
    assert found.hdr["chanunit"][found.hdr["label"].index("d")] == "mV"
    assert_array_equal(found.hdr["elec"].tra, [[1, -1] + [0] * 30])
    assert len(hdr["label"]) == 32 and hdr["elec"].tra is None
    montage = difference(["EEG01", "EEG02"], chanunitold=["V", "uV"])
    with pytest.raises(ValueError, match="other units"):
        apply_montage(data, montage)


def test_references_that_the_data_lack_stay_in_the_sensors():
    (data,) = case("axial_refbalance", "data")
    data = data.replace(label=data.label[:100], trial=[t[:100] for t in data.trial])
    found = apply_montage(data, difference(data.label[:2]))
    assert found.grad.label == ["d", *data.grad.label[100:]]


def test_weights_in_si_units_are_rescaled_for_tra_per_centimetre():
    (data,) = case("planar_virtual", "data")
    grad, old = data.grad, data.label[:2]
    scale = np.where(np.array(grad.chanunit) == "T/m", 0.01, 1)[:, None]
    units = [unit.replace("/m", "/cm") for unit in grad.chanunit]
    in_cm = grad.replace(tra=dense(grad.tra) * scale, chanunit=units)
    montage = difference(old, old[0], (1, 0.02), chanunitold=["T", "T/m"])
    found, expected = (apply_montage(g, montage).tra for g in (in_cm, grad))
    assert_close(dense(found), dense(expected))


def test_a_row_that_needs_an_unplaced_electrode_leaves_the_sensors():
    (data,) = case("eeg_bipolar", "data")
    data = data.replace(label=["new", *data.label[1:]])
    with pytest.warns(RuntimeWarning, match="elec lacks new, so d,"):
        found = apply_montage(data, difference(["new", "M1"]), keepunused=True)
    assert "d" in found.label and "d" not in found.elec.label


def test_single_trials_covariances_and_counts_follow():
    data = ftb.load(DATA / "datatypes" / "timelock_rpt.mat")
    trial = np.asarray(data.trial)
    dof = np.arange(trial[0].size, dtype=float).reshape(trial[0].shape)[::-1]
    data = data.replace(cov=trial @ trial.transpose(0, 2, 1), dof=dof)
    found = apply_montage(data, difference(data.label[:2]))
    expected = trial[:, :1] - trial[:, 1:2]
    assert_close(found.trial, expected)
    assert_close(found.cov, expected @ expected.transpose(0, 2, 1))
    assert_array_equal(found.dof.ravel(), dof[1])


def test_recording_changes_the_sensors_alone():
    data, montage, expected = case("eeg_average", "data", "montage", "expected")
    found = record_montage(data, montage, "reref")
    assert_array_equal(found.trial, data.trial)
    assert_close(found.elec.tra, dense(expected.elec.tra))
    with pytest.raises(ValueError, match="No grad or elec"):
        record_montage(data.replace(elec=None), montage, "reref")


@pytest.mark.parametrize(
    ("montage", "options", "message"),
    [
        (difference(["M1", "M2"]), dict(keepunused="maybe"), "keepunused must be"),
        (difference(["M1", "M2"]), dict(on_missing="zero"), "on_missing must be"),
        (difference(["M1", "M2"]), dict(name="current"), "name must be"),
        (difference(["M1", "M2"], "EEG01"), dict(keepunused=True), "keeps too"),
        (difference(["M1", "M1"]), {}, "labelold repeats M1"),
        (difference(["M1", "M2"], weights=(1, np.nan)), {}, "finite"),
        (Montage(labelold=["M1"]), {}, "labelnew is missing"),
    ],
)
def test_bad_input_is_named(montage, options, message):
    with pytest.raises(ValueError, match=message):
        apply_montage(*case("eeg_average", "data"), montage, **options)


def test_power_has_no_montage():
    power = Freq(label=["a", "b"], freq=[1.0, 2, 3], powspctrm=np.ones((2, 3)))
    with pytest.raises(ValueError, match="powspctrm.*phases"):
        apply_montage(power, difference(["a", "b"]))


def test_combined_planar_average_is_that_of_fieldtrip():
    data, expected = case(OTHERS[1], "data", "expected")
    with pytest.warns(RuntimeWarning, match="var was removed"):
        found = combine_planar(data)
    assert found.label == found.grad.label == expected.label
    assert_allclose(found.avg, expected.avg, rtol=1e-10)
    assert_close(found.grad.chanpos, expected.grad.chanpos)
    assert found.grad.type == expected.grad.type
    assert found.grad.tra is None and found.grad.coilpos is None
    power = Freq(label=data.label, freq=data.time, powspctrm=data.avg**2)
    assert error(combine_planar(power).powspctrm, expected.avg**2) < 1e-10


@pytest.mark.parametrize(
    ("labels", "system", "combined"),
    [
        (["MEG 0113", "MEG 0112"], "neuromag306", "MEG 0112+0113"),
        (["MEG 003", "MEG 004"], "neuromag122", "MEG 003+004"),
        (["MLC11_dH", "MLC11_dV"], "ctf151_planar", "MLC11"),
        (["MEG 003", "MEG 004"], "yokogawa160", None),
    ],
)
def test_planar_pairs_are_found_in_any_spelling(labels, system, combined):
    grad = Grad(label=labels, chanpos=np.ones((2, 3)), type=system)
    trial = np.array([[-7.0, 1], [3, 5], [-4, 12]])
    data = RawData(label=["EOG", *labels], trial=[trial], time=[[0, 1]], grad=grad)
    if combined is None:
        with pytest.raises(ValueError, match="no pair"):
            combine_planar(data)
        return
    found = combine_planar(data)
    assert (found.label, found.grad.label) == ([combined, "EOG"], [combined])
    assert_array_equal(found.trial[0], [[5, 13], [-7, 1]])


def test_a_reused_label_moves_among_new_ones_as_in_fieldtrip():
    (data,) = case("eeg_average", "data")
    montage = Montage(
        labelold=data.label[:3],
        labelnew=["EEG02", "x", "y"],
        tra=[[1, -2, 0], [0, 0, 1], [1, 0, -3]],
    )
    found = apply_montage(data.elec, montage, keepunused=True)
    assert_allclose(found.chanpos[0], [11.1784, 14.2457, 127.3843], atol=1e-4)
