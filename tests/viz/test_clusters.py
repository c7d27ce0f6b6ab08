"""The figure of a permutation test's clusters."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from tests.files import DATA

FOLDER = DATA / "statistics"
CAP = mne.channels.make_standard_montage("easycap-M1")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", ["clusters_timelock", "clusters_tfr", "timelock_time"])
@pytest.mark.parametrize("has_history", [True, False])
def test_each_cluster_that_fieldtrip_found_significant_has_a_map(name, has_history):
    stat = ftb.load(FOLDER / f"{name}.mat")
    number = sum(
        np.count_nonzero(np.unique(stat[f"{side}clusterslabelmat"] * stat.mask))
        for side in ("pos", "neg")
    )
    stat = stat if has_history else stat.replace(cfg=None)
    figure = ftb.viz.plot_clusters(stat, montage=CAP)
    assert len(figure.subfigs) == number > 0
    assert all(row.axes[0].images for row in figure.subfigs)


def test_bars_and_course_are_means_over_the_cluster():
    stat = ftb.load(FOLDER / "clusters_timelock.mat")
    mask = stat.posclusterslabelmat == 1
    bars, course = ftb.viz.plot_clusters(stat).subfigs[0].axes
    heights = [bar.get_height() for bar in bars.patches]
    assert_allclose(heights, stat.stat[:, mask.any(0)].mean(1), atol=1e-5)
    expected = stat.stat[mask.any(1)].mean(0)
    assert_allclose(course.lines[-1].get_ydata(), expected, atol=1e-5)


def test_a_layout_marks_the_channels_of_the_cluster():
    stat = ftb.load(FOLDER / "clusters_timelock.mat")
    pos = np.array([(x, y) for y in (1.0, 0, -1) for x in (-1.0, 0, 1)])
    layout = ftb.Layout(label=stat.label[::-1], pos=pos[::-1])
    axes = ftb.viz.plot_clusters(stat, layout=layout).subfigs[0].axes[0]
    members = (stat.posclusterslabelmat == 1).any(1)
    assert_allclose(axes.lines[-1].get_xydata(), pos[members])


def test_magnetometers_and_planar_pairs_have_a_map_each():
    grad = ftb.load(DATA / "leadfield/planar_mag.mat", "data").grad
    values = np.random.default_rng(0).normal(size=(len(grad.label), 5))
    stat = ftb.Timelock(label=grad.label, time=np.arange(5) / 100, grad=grad).replace(
        stat=values, posclusterslabelmat=values > 1, posclusters=dict(prob=0.01)
    )
    (row,) = ftb.viz.plot_clusters(stat).subfigs
    titles = {axes.get_title() for axes in row.axes if axes.images}
    assert titles == {"mag", "grad, the stronger of each pair"}


def test_the_figure_says_if_nothing_is_significant():
    figure = ftb.viz.plot_clusters(FOLDER / "timelock_none.mat")
    assert "found no cluster" in figure.texts[0].get_text()
    figure = ftb.viz.plot_clusters(FOLDER / "timelock_prob.mat", alpha=0.001)
    assert "No cluster is significant" in figure.texts[0].get_text()
    with pytest.raises(TypeError, match="For sources"):
        ftb.viz.plot_clusters(FOLDER / "source.mat")
