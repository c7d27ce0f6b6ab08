"""With P the projectors of an Info: P @ MNE's forward == P @ FieldTrip's lead field."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, cases, public
from tests.physics import (
    ALS_TO_RAS,
    METRES,
    caught,
    dense,
    dipoles_around,
    error,
    mne_forward,
    projector,
    sarvas,
)

# Balanced data that have lost their references.
NOT_IN_INFO = {"axial_balance_montage", "axial_denoise_pca"}
# The reference caps have no coordsys, and their labels tell no axes.
CAP = dict(coordsys="ras", idle_projs=True)
OTHER_HEAD_MODEL = ("localspheres", "singleshell", "structure_grid")
REMOVED = {"axial_backproject": 2, "axial_rejectcomponent": 2, "eeg_rejectcomponent": 3}
SPHERE_CASES = [
    case
    for case in cases("leadfield/*.mat")
    if not any(k in case.id for k in OTHER_HEAD_MODEL)
]


def forward_and_reference(info, fname):
    """Return MNE's forward, FieldTrip's lead field in MNE's frame, and their rows."""
    data, head, pos, lf = (
        ftb.load(fname, k) for k in ("data", "headmodel", "pos", "lf")
    )
    turn = ALS_TO_RAS if data.grad and data.grad.coordsys == "ctf" else np.eye(3)
    metres = METRES[head.unit]
    sphere = {}
    if data.elec:
        sphere["radius"] = head.r.max() * metres
        if head.r.size > 1:
            sphere["layers"] = head.r / head.r.max(), head.cond
    fwd = mne_forward(info, pos @ turn.T * metres, turn @ head.o * metres, **sphere)
    lf = (lf.reshape(len(lf), -1, 3) @ turn.T).reshape(len(lf), -1)
    return (
        fwd["sol"]["data"],
        lf[[data.label.index(n) for n in fwd.ch_names]],
        fwd.ch_names,
    )


@pytest.mark.parametrize("with_balance", [True, False])
@pytest.mark.parametrize("fname", SPHERE_CASES)
def test_invariant_holds_after_fif_or_a_warning_names_make_forward(
    fname, with_balance, tmp_path
):
    data = ftb.load(fname, "data")
    sensors = data.grad or data.elec
    if not with_balance:
        sensors.balance = None
    axes = dict(coordsys="ras") if data.elec else {}
    if fname.stem == "axial_comp":
        ftb.to_mne(data, kind="epochs")
        entries = ftb.check(data, kind="epochs").entries
        assert [e.status for e in entries if "ftb.make_forward" in e.text] == ["lost"]
        return
    epochs, warnings = caught(ftb.to_mne, data, kind="epochs", idle_projs=True, **axes)
    assert ["ftb.make_forward" in text for text in warnings] == [True] * (
        fname.stem in NOT_IN_INFO
    )
    info = ftb.to_mne(sensors, **axes) if warnings else epochs.info
    mne.io.write_info(tmp_path / "a-info.fif", info)
    info = mne.io.read_info(tmp_path / "a-info.fif")
    ours, theirs, names = forward_and_reference(info, fname)
    p = projector(info, names)
    print(fname.stem, error(p @ ours, p @ theirs))
    assert error(p @ ours, p @ theirs) < 0.04
    assert round(len(p) - np.trace(p)) == REMOVED.get(fname.stem, data.elec is not None)


def test_average_reference_is_active_only_if_the_samples_have_it():
    for name, active in (
        ("eeg_singlesphere", True),
        ("eeg_reref_single_noupdate", False),
    ):
        data = ftb.load(DATA / f"leadfield/{name}.mat", "data")
        data.elec = ftb.Elec(label=data.label, elecpos=data.elec.elecpos, unit="mm")
        assert [p["active"] for p in ftb.to_mne(data, **CAP).info["projs"]] == [active]


def test_grade_three_set_back_to_zero_is_the_vendors_recording():
    raw = ftb.read_raw(public("derived/ctf_g3br.mat"))
    assert raw.compensation_grade == 3
    vendor = mne.io.read_raw_ctf(public("vendor/testdata_ctf_short_discontinuous.ds"))
    bounds = ftb.load(public("derived/ctf_g3br.mat")).sampleinfo.astype(int)
    expected = np.hstack(
        [vendor.get_data("mag", start=a - 1, stop=b) for a, b in bounds]
    )
    origin = np.array([0, 0, 0.04])
    assert np.isfinite(
        mne_forward(raw.info, dipoles_around(origin), origin)["sol"]["data"]
    ).all()
    found = error(raw.apply_gradient_compensation(0).get_data("mag"), expected)
    print(found)
    assert found < 1e-6


def test_balanced_data_without_references_warn_and_read_info_has_them():
    fname = public("derived/ctf_g3br_no_references.mat")
    with pytest.warns(RuntimeWarning, match="ftb.make_forward") as record:
        ftb.read_epochs(fname)
    assert len(record) == 1
    info = ftb.read_info(fname)
    assert (info.compensation_grade, "ref_meg" in info.get_channel_types()) == (3, True)


def rejection(topographies, rng):
    """Return an oblique projection that removes the topographies."""
    others = (
        topographies
        + rng.normal(size=topographies.shape) * topographies.std(axis=1)[:, None]
    )
    return np.eye(len(others)) - topographies @ np.linalg.solve(
        others.T @ topographies, others.T
    )


def meg_invariant(info, grad, tra):
    """Return the invariant's error for a grad in the Neuromag frame, and the rank lost."""
    origin = np.array([0, 0, 0.04])
    pos = dipoles_around(origin)
    fwd = mne_forward(info, pos, origin)
    lf = tra @ sarvas(grad.coilpos * METRES[grad.unit], grad.coilori, pos, origin)
    p = projector(info, fwd.ch_names)
    lf = lf[[grad.label.index(name) for name in fwd.ch_names]]
    return error(p @ fwd["sol"]["data"], p @ lf), round(len(p) - np.trace(p))


@pytest.mark.parametrize("balance", ["old", "new", None])
@pytest.mark.parametrize("drop_first", [True, False])
def test_chain_of_balancing_dropping_and_ica(balance, drop_first):
    rng = np.random.default_rng(0)
    grad = ftb.load(DATA / "leadfield/axial_plain.mat", "data").grad
    g3 = np.eye(108)
    g3[:100, 100:] = rng.normal(size=(100, 8)) * 0.3
    kept, ica = np.r_[5:108], np.eye(108)
    cleaned = np.r_[5 if drop_first else 0 : 100]
    ica[np.ix_(cleaned, cleaned)] = rejection(rng.normal(size=(cleaned.size, 3)), rng)
    steps = {
        name: ftb.Montage(labelold=grad.label, labelnew=grad.label, tra=tra)
        for name, tra in (("G3BR", g3), ("invcomp", ica))
    }
    order = dict(
        old=dict(current="invcomp", previous=["G3BR", "none"]),
        new=dict(current=["G3BR", "invcomp"]),
    )
    grad = grad.replace(
        tra=ica @ g3 @ grad.tra,
        balance=balance and steps | order[balance],
        coordsys="neuromag",
        chanpos=np.full((108, 3), np.nan),
    )
    label = [grad.label[k] for k in rng.permutation(kept)]
    data = ftb.Timelock(label=label, avg=np.zeros((103, 2)), time=[0, 0.01], grad=grad)
    info = ftb.to_mne(data).info
    assert info.compensation_grade == (3 if balance else 101)
    found, removed = meg_invariant(info, grad, grad.tra)
    assert found < 0.04
    assert removed == 3


@pytest.mark.parametrize("converted_after", [True, False])
def test_ica_across_sensor_kinds_is_right_for_a_grad_in_centimetres(converted_after):
    rng = np.random.default_rng(0)
    grad = ftb.load(DATA / "leadfield/planar_mag.mat", "data").grad
    planar = np.array(grad.chantype) == "megplanar"
    size = np.diag(np.where(planar, 30.0, 1))
    ica = size @ rejection(rng.normal(size=(120, 2)), rng) @ np.linalg.inv(size)
    per_cm = np.diag(np.where(planar, 0.01, 1))
    in_cm = grad.replace(
        coilpos=grad.coilpos * 100,
        chanpos=grad.chanpos * 100,
        unit="cm",
        chanunit=list(np.where(planar, "T/cm", "T")),
        tra=(per_cm @ ica if converted_after else ica @ per_cm) @ grad.tra,
    )
    found, removed = meg_invariant(ftb.to_mne(in_cm), grad, ica @ grad.tra)
    assert found < 0.04
    assert removed == 2


def test_mixing_that_is_no_projection_warns():
    grad = ftb.load(DATA / "leadfield/axial_plain.mat", "data").grad
    smoothing = np.eye(108) + 0.3 * np.eye(108, k=1)
    with pytest.warns(RuntimeWarning, match="no projection.*ftb.make_forward"):
        assert not ftb.to_mne(grad.replace(tra=smoothing @ grad.tra))["projs"]


@pytest.mark.parametrize(
    "accuracy, bound", [("point", 0.04), ("normal", 0.01), ("accurate", 1e-5)]
)
@pytest.mark.parametrize("name", ["test_ctf_comp_raw.fif", "test-ave.fif.gz"])
def test_way_back_holds_compensation_and_active_projectors(name, accuracy, bound):
    fname = public(f"vendor/{name}")
    info = mne.read_evokeds(fname, 0).info if "ave" in name else mne.io.read_info(fname)
    grad = ftb.to_fieldtrip(info, accuracy=accuracy)
    grad = grad.get("grad", grad)
    found, removed = meg_invariant(info, grad, dense(grad.tra))
    print(name, accuracy, found)
    assert found < bound
    assert np.linalg.matrix_rank(grad.tra, 1e-6) == len(grad.label) - removed
    again = ftb.to_mne(grad.replace(mne_python=None))
    assert again.compensation_grade == info.compensation_grade
    assert meg_invariant(again, grad, dense(grad.tra))[0] < 0.04


def test_inactive_projector_is_not_applied_on_the_way_back():
    epochs = ftb.read_epochs(
        DATA / "leadfield/eeg_linked_mastoids.mat", data_name="data", **CAP
    )
    assert ftb.to_fieldtrip(epochs).elec.tra is None
    assert_allclose(ftb.to_fieldtrip(epochs.apply_proj()).elec.tra, np.eye(32) - 1 / 32)


@pytest.mark.parametrize("reference", [["M1"], ["M1", "M2"], "average"])
def test_reference_set_in_mne_is_found_in_the_samples(reference):
    epochs = ftb.read_epochs(
        DATA / "leadfield/eeg_notra.mat", data_name="data", **CAP
    ).del_proj()
    before = epochs.get_data()
    data = ftb.to_fieldtrip(epochs.set_eeg_reference(reference))
    assert_allclose(data.elec.tra @ before[0], data.trial[0], atol=1e-18)


def test_lcmv_finds_a_cleaned_dipole_only_if_tra_is_carried():
    rng = np.random.default_rng(1)
    grad = ftb.load(DATA / "leadfield/axial_plain.mat", "data").grad
    grad = grad.replace(coordsys="neuromag")
    origin = np.array([0, 0, 0.04])
    steps = np.arange(-6, 7) * 0.01
    pos = np.array(np.meshgrid(steps, steps, steps[7:])).reshape(3, -1).T
    pos = origin + pos[np.linalg.norm(pos, axis=1) < 0.07]
    lf = grad.tra[:100] @ sarvas(grad.coilpos / 100, grad.coilori, pos, origin)

    def field(place):
        index = np.linalg.norm(pos - origin - place, axis=1).argmin()
        return index, lf[:, 3 * index + 1]

    (true, signal), (_, artefact) = field([0.03, 0, 0.04]), field([0.05, 0.01, 0.03])
    assert abs(np.corrcoef(signal, artefact)[0, 1]) > 0.5
    cleaning = np.eye(108)
    cleaning[:100, :100] = rejection(artefact[:, None], rng)
    samples = (
        np.outer(signal, rng.normal(size=4000)) * 2e-8
        + rng.normal(size=(100, 4000)) * 2e-14
    )
    data = ftb.RawData(
        label=grad.label[:100],
        trial=[cleaning[:100, :100] @ samples],
        time=[np.arange(4000) / 500],
    )
    misses = []
    for tra in (cleaning @ grad.tra, grad.tra):
        raw = ftb.to_mne(data.replace(grad=grad.replace(tra=tra))).apply_proj()
        cov = mne.compute_raw_covariance(raw)
        fwd = mne_forward(raw.info, pos, origin)
        filters = mne.beamformer.make_lcmv(
            raw.info, fwd, cov, pick_ori="max-power", reduce_rank=True, rank="info"
        )
        assert filters["rank"] == 100 - len(raw.info["projs"])
        peak = mne.beamformer.apply_lcmv_cov(cov, filters).data.argmax()
        misses.append(np.linalg.norm(pos[peak] - pos[true]))
    print(misses)
    assert misses[0] == 0
    assert misses[1] >= 0.01


@pytest.mark.parametrize(
    "name, rank",
    [("eeg_rejectcomponent", 29), ("eeg_reref_single", 31), ("eeg_bipolar", 30)],
)
def test_minimum_norm_runs_with_the_right_rank(name, rank):
    fname = DATA / f"leadfield/{name}.mat"
    evoked, head = (
        ftb.read_epochs(fname, data_name="data", **CAP).average(),
        ftb.load(fname, "headmodel"),
    )
    origin = head.o / 1000
    fwd = mne_forward(
        evoked.info, dipoles_around(origin, n=30), origin, head.r[0] / 1000
    )
    inverse = mne.minimum_norm.make_inverse_operator(
        evoked.info, fwd, mne.make_ad_hoc_cov(evoked.info), depth=None
    )
    assert mne.minimum_norm.compute_rank_inverse(inverse) == rank
    assert np.isfinite(mne.minimum_norm.apply_inverse(evoked, inverse).data).all()
