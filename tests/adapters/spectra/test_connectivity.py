"""FieldTrip's connectivity in mne-connectivity. In the files, Fz drives Cz."""

import mne_connectivity
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from tests.files import DATA

TYPES = DATA / "types"
NAMES = ["Fz", "Cz", "Pz", "Oz"]


def stored(name):
    return loadmat(TYPES / f"{name}.mat", simplify_cells=True)["data"]


def strongest(con):
    dense = con.get_data("dense").reshape(con.n_nodes, con.n_nodes, -1).mean(-1)
    np.fill_diagonal(dense, np.nan)
    at = np.unravel_index(np.nanargmax(dense), dense.shape)
    return [con.names[k] for k in at], dense[at]


@pytest.mark.parametrize(
    "name, nodes",
    [
        ("gr_pairs", NAMES),
        ("gr_full", NAMES),
        ("gr_nofreq", NAMES),
        ("gr_cmb", NAMES[:3]),
        ("gr_block", ["front", "back"]),
    ],
)
def test_granger_has_a_node_for_each_channel_and_runs_from_seed_to_target(name, nodes):
    con = ftb.read(TYPES / f"{name}.mat")
    assert sorted(con.names) == sorted(nodes)
    pair, value = strongest(con)
    assert pair == nodes[:2]
    assert abs(value - np.log(1 + 0.9**2)) < 0.15  # Geweke's measure of the model


def test_the_directed_transfer_function_runs_from_seed_to_target():
    assert strongest(ftb.read(TYPES / "dtf.mat"))[0] == ["Fz", "Cz"]


def test_pairwise_granger_in_full_has_a_row_for_each_channel():
    full = ftb.convert_cmbrepresentation(ftb.load(TYPES / "gr_pairs.mat"), "full")
    assert sorted(full.label) == sorted(NAMES)
    assert strongest(ftb.to_mne(full))[0] == ["Fz", "Cz"]


@pytest.mark.parametrize(
    "pairs, nodes",
    [
        ([("A[1][A[1]B]", "B[A[1]B]")], ["A[1]", "B"]),
        ([("A[left]", "B[left]")], ["A[left]", "B[left]"]),
        (
            [("A[A,B,C]", "B[A,B,C]"), ("A[A,B,D]", "B[A,B,D]")],
            ["A[A,B,C]", "B[A,B,C]", "A[A,B,D]", "B[A,B,D]"],
        ),
    ],
)
def test_brackets_that_tell_nodes_apart_stay(pairs, nodes):
    freq = ftb.Freq(labelcmb=pairs, freq=[1.0, 2], dimord="chancmb_freq")
    freq.grangerspctrm = np.ones((len(pairs), 2))
    assert list(ftb.to_mne(freq).names) == nodes


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize(
    "name, field, container",
    [
        ("corr", "corr", "Connectivity"),
        ("mi", "mi", "Connectivity"),
        ("coh_nofreq", "cohspctrm", "Connectivity"),
        ("gr_nofreq", "grangerspctrm", "Connectivity"),
        ("coh_avg", "cohspctrm", "SpectralConnectivity"),
        ("xcorr", "xcorr", "TemporalConnectivity"),
    ],
)
def test_a_measure_without_a_spectrum_goes_both_ways(tmp_path, name, field, container):
    con, truth = ftb.read(TYPES / f"{name}.mat"), stored(name)[field]
    assert type(con) is getattr(mne_connectivity, container)
    assert_allclose(con.get_data("raveled").reshape(truth.shape), truth)
    ftb.write(tmp_path / "back.mat", con)
    back = loadmat(tmp_path / "back.mat", simplify_cells=True)["data"]
    assert back["dimord"] == stored(name)["dimord"]
    assert_allclose(back[field], truth)
    assert ftb.read(tmp_path / "back.mat", parameter=field).method == con.method
