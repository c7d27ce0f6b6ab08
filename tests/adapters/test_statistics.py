"""FieldTrip's statistics and their clusters, in MNE."""

import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, cases, public

FOLDER = DATA / "statistics"
AT_SENSORS = [c for c in cases("statistics/*.mat") if not c.id.startswith("source")]


def stored(fname):
    variables = scipy.io.loadmat(fname, simplify_cells=True)
    return variables.get("stat") or variables["data"]


def load(name):
    return ftb.load(FOLDER / f"{name}.mat")


@pytest.mark.parametrize("fname", AT_SENSORS)
def test_a_statistic_converts_unscaled_and_goes_back_under_its_name(fname):
    struct, inst = stored(fname), ftb.read(fname)
    name = "stat" if "stat" in struct else "prob"
    assert_array_equal(inst.data.squeeze(), struct[name])
    assert_array_equal(ftb.read(fname, parameter="mask").data.squeeze(), struct["mask"])
    assert_array_equal(np.squeeze(ftb.to_fieldtrip(inst)[name]), struct[name])


@pytest.mark.parametrize("name", ["source", "source_analytic", "source_time"])
def test_a_source_statistic_goes_back_as_stat(name):
    struct = stored(FOLDER / f"{name}.mat")
    stc, src = ftb.read(FOLDER / f"{name}.mat")
    assert_array_equal(stc.data.squeeze(), struct["stat"][struct["inside"] > 0])
    assert_array_equal(np.squeeze(ftb.to_fieldtrip(stc, src=src).stat), struct["stat"])


def test_a_test_of_the_mean_over_channels_has_one_channel():
    stat = load("timelock_chan")
    assert ftb.to_mne(stat).ch_names == [f"mean({', '.join(stat.label)})"]
    # With as many times as channels, only the history tells what was averaged.
    square = stat.replace(time=stat.time[:8], stat=stat.stat[:8])
    assert ftb.to_mne(square).data.shape == (1, 8)
    with pytest.raises(ValueError, match="average over channels or over times"):
        ftb.to_mne(square.replace(cfg=None))
    with pytest.warns(ftb.ConversionWarning, match="one value for all channels"):
        ftb.to_mne(stat.replace(cfg=None))
    assert ftb.to_mne(square.replace(cfg=None, dimord="time")).data.shape == (1, 8)


@pytest.mark.parametrize(
    ("name", "fields", "shape"),
    [
        ("timelock_time", dict(dimord="chan", time=None), (8, 1)),
        ("timelock_time", dict(time=np.arange(5) / 100), (8, 1)),
        ("spectrum_freq", dict(dimord="chan"), (8, 1)),
        ("tfr_freq", dict(dimord="chan_time"), (8, 1, 5)),
        ("tfr_time", dict(dimord="chan_freq"), (8, 4)),
        ("tfr_freqtime", dict(dimord="chan", time=np.arange(5) / 10), (8, 1)),
        ("spectrum_freq", dict(freq=None), (8, 1)),
        ("tfr_freq", dict(freq=None), (8, 5)),
        ("tfr_chan", dict(dimord="freq_time"), (1, 4, 5)),
    ],
)
def test_an_averaged_axis_may_be_absent_or_stale(name, fields, shape):
    struct = stored(FOLDER / f"{name}.mat")
    stat = load(name).replace(**fields, stat=struct["stat"])
    assert_array_equal(ftb.to_mne(stat).data, struct["stat"].reshape(shape))


def test_measured_values_beside_a_statistic_come_first():
    stat = load("timelock_analytic")
    both = stat.replace(avg=stat.stat + 1, cfg=None)
    assert_allclose(ftb.to_mne(both, units="none", idle_projs=False).data, both.avg)
    assert isinstance(ftb.to_mne(load("tfr_time"), kind="info"), mne.Info)


@pytest.mark.parametrize("idle_projs", [None, True])
@pytest.mark.parametrize("has_info", [False, True])
def test_no_projector_changes_a_saved_statistic(idle_projs, has_info, tmp_path):
    stat = load("timelock_analytic")
    info = ftb.to_mne(stat, kind="info") if has_info else None
    assert info is None or info["projs"]
    ftb.to_mne(stat, info, idle_projs=idle_projs).save(tmp_path / "t-ave.fif")
    assert_allclose(mne.read_evokeds(tmp_path / "t-ave.fif")[0].data, stat.stat, 1e-6)


def test_a_template_without_values_is_called_one():
    with pytest.raises(ValueError, match="as in a template"):
        ftb.read(public("wild/permANOVA_dummy.mat"))


@pytest.mark.parametrize(
    "name",
    ["clusters_timelock", "clusters_tfr", "spectrum_freq", "tfr_freqtime"]
    + [f"timelock_{x}" for x in ("time", "left", "right", "none", "prob", "alpha")],
)
def test_clusters_are_masks_of_the_statistic_with_the_positive_first(name):
    fname = FOLDER / f"{name}.mat"
    struct, data = stored(fname), ftb.read(fname).data
    masks, p_values = ftb.read(fname, kind="clusters")
    expected = [
        (struct[f"{side}clusterslabelmat"] == number, cluster, sign)
        for side, sign in dict(pos=1, neg=-1).items()
        for number, cluster in enumerate(np.ravel(struct.get(f"{side}clusters", [])), 1)
    ]
    for mask, p, (where, cluster, sign) in zip(masks, p_values, expected, strict=True):
        assert mask.dtype == bool and mask.shape == data.shape
        assert_array_equal(mask.squeeze(), where)
        assert p == cluster["prob"]
        assert_allclose(data[mask].sum(), cluster["clusterstat"], rtol=1e-5)
        assert (np.sign(data[mask]) == sign).all()


@pytest.mark.parametrize("name", ["source", "source_time", "source_tf"])
def test_source_clusters_lie_where_the_estimate_has_them(name):
    stat = load(name)
    stat = stat.replace(
        posclusterslabelmat=(stat.stat > 3) * 1.0, posclusters=dict(prob=0.01)
    )
    made = ftb.to_mne(stat)[0]
    data = np.array([x.data for x in made]) if isinstance(made, list) else made.data
    (mask,), (p,) = ftb.to_mne(stat, kind="clusters")
    assert p == 0.01 and mask.any()
    assert_array_equal(mask, data > 3)


def test_p_values_of_one_tail_are_called_so():
    def told(name):
        record = ftb.check(load(name), kind="clusters")
        return any("one tail" in entry.text for entry in record.entries)

    assert told("timelock_no") and told("timelock_alpha")
    assert not told("timelock_prob") and not told("timelock_right")


def test_missing_fields_of_clusters_are_made_up_for_or_named():
    stat = load("clusters_timelock")
    p_values = ftb.to_mne(stat, kind="clusters")[1]
    unlisted = stat.replace(posclusters=None, negclusters=None)
    assert_allclose(ftb.to_mne(unlisted, kind="clusters")[1], p_values)
    assert ftb.to_mne(load("timelock_none").replace(cfg=None), kind="clusters")[0] == []
    for broken, text in [
        (unlisted.replace(prob=None), "Neither posclusters nor prob"),
        (stat.replace(negclusterslabelmat=None), "negclusterslabelmat is missing"),
        (stat.replace(posclusterslabelmat=stat.prob), "other values than the numbers"),
        (stat.replace(posclusterslabelmat=np.ones(3)), "has 3 values"),
        (load("timelock_analytic"), "only a test with cfg.correctm"),
    ]:
        with pytest.raises(ValueError, match=text):
            ftb.to_mne(broken, kind="clusters")
