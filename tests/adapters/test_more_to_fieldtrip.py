"""Montages, adjacencies, dipoles and statistics on their way to FieldTrip."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from tests.octave import run_fieldtrip


def stored(value, tmp_path, **options):
    ftb.write(tmp_path / "a.mat", value, overwrite=True, **options)
    return loadmat(tmp_path / "a.mat", simplify_cells=True)["data"]


def evoked_on(cap="biosemi16"):
    montage = mne.channels.make_standard_montage(cap)
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    samples = np.random.default_rng(0).normal(size=(info["nchan"], 20))
    return mne.EvokedArray(1e-6 * samples, info)


def dipole(step_m):
    pos = np.array([0.03, 0.01, 0.06]) + np.outer(range(3), [step_m, 0, 0])
    return mne.Dipole([0, 0.01, 0.02], pos, [1e-8, 2e-8, 3e-8], np.eye(3), [90, 80, 70])


@pytest.mark.parametrize("cap", ["biosemi16", "mgh60", "GSN-HydroCel-32"])
def test_a_dig_montage_is_an_elec_where_set_montage_puts_it(cap):
    elec, info = (
        ftb.to_fieldtrip(mne.channels.make_standard_montage(cap)),
        evoked_on(cap).info,
    )
    assert (elec.label, elec.unit, elec.coordsys) == (info.ch_names, "m", "neuromag")
    assert_allclose(elec.elecpos, [ch["loc"][:3] for ch in info["chs"]], atol=1e-6)


def test_a_dig_montage_in_the_mri_frame_needs_a_trans():
    montage = mne.channels.make_dig_montage(dict(A1=[0.01, 0, 0]), coord_frame="mri")
    with pytest.warns(ftb.ConversionWarning, match="trans="):
        ftb.to_fieldtrip(montage)
    trans = mne.Transform("mri", "head", mne.transforms.translation(z=0.04))
    assert_allclose(ftb.to_fieldtrip(montage, trans=trans).elecpos, [[0.01, 0, 0.04]])


def test_a_written_adjacency_is_a_neighbours_structure(tmp_path):
    matrix, names = mne.channels.read_ch_adjacency("biosemi16")
    found = {
        x["label"]: set(np.ravel(x["neighblabel"]))
        for x in stored((matrix, names), tmp_path)
    }
    rows = zip(names, matrix.toarray().astype(bool))
    assert found == {name: set(np.array(names)[row]) - {name} for name, row in rows}


def test_a_dipole_that_stays_is_regional_and_one_that_moves_has_a_struct_a_time(
    tmp_path,
):
    dip = stored(dipole(0), tmp_path)["dip"]
    assert_allclose(dip["pos"], [0.03, 0.01, 0.06])
    assert_allclose(dip["mom"], np.diag([1e-8, 2e-8, 3e-8]))
    assert_allclose(dip["rv"], [0.1, 0.2, 0.3])
    dips = stored(dipole(0.01), tmp_path)["dip"]
    assert_allclose([x["pos"][0] for x in dips], [0.03, 0.04, 0.05])


@pytest.mark.parametrize("kind", ["timelock", "freq", "source"])
def test_a_statistic_goes_back_as_stat(kind, tmp_path):
    t_values, axis = np.random.default_rng(0).normal(size=(3, 5)), np.arange(1.0, 6)
    label = dict(label=["Fz", "Cz", "Pz"])
    stat = dict(
        timelock=ftb.Timelock(time=axis, dimord="chan_time", **label),
        freq=ftb.Freq(freq=axis, dimord="chan_freq", **label),
        source=ftb.Source(pos=np.eye(3) / 20, time=axis, unit="m", coordsys="mni"),
    )[kind].replace(stat=t_values)
    back = stored(ftb.to_mne(stat, parameter="stat"), tmp_path)
    assert not {"avg", "pow", "powspctrm", "dof"} & set(back)
    assert_allclose(back["stat"], t_values)


def test_a_statistic_stays_one_through_a_fif_file(tmp_path):
    ftb.write(tmp_path / "t.mat", evoked_on(), parameter="stat")
    ftb.read(tmp_path / "t.mat", parameter="stat").save(tmp_path / "t-ave.fif")
    back = stored(mne.read_evokeds(tmp_path / "t-ave.fif", 0, proj=False), tmp_path)
    assert_allclose(back["stat"], evoked_on().data, rtol=1e-6)


@pytest.mark.parametrize(
    "value, said",
    [
        (mne.Label([1, 2], hemi="lh"), "Label objects.*labels_to_stc"),
        (mne.Annotations(0, 1, "BAD_x"), "Annotations objects.*cfg.event"),
        (np.eye(2), "ndarray objects.*ftb.write"),
    ],
)
def test_anything_else_is_refused_by_its_own_name(value, said):
    with pytest.raises(TypeError, match=said):
        ftb.to_fieldtrip(value)


def test_fieldtrip_repairs_a_channel_by_our_elec_and_neighbours(tmp_path):
    evoked = evoked_on()
    matrix, names = mne.channels.find_ch_adjacency(evoked.info, "eeg")
    variables = dict(data=evoked, neighbours=(matrix, names), fit=dipole(0))
    ftb.write(tmp_path / "a.mat", variables | dict(elec=evoked.get_montage()))
    script = """load a.mat; assert(ft_datatype(fit, 'dip'));
    cfg = struct('method', 'average', 'elec', elec); cfg.neighbours = neighbours;
    cfg.badchannel = {'Cz'}; out = ft_channelrepair(cfg, data);
    row = out.avg(strcmp(out.label, 'Cz'), :); save('-v7', 'b.mat', 'row');"""
    run_fieldtrip(script, tmp_path)
    near = matrix.toarray()[names.index("Cz")].astype(bool) & (np.array(names) != "Cz")
    found = loadmat(tmp_path / "b.mat")["row"][0]
    assert_allclose(found, evoked.data[near].mean(axis=0))
