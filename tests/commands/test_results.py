"""What is no recording goes to MNE's own file for it, and comes back."""

import glob
import importlib.util
import inspect
import os
from pathlib import Path

import mne
import nibabel
import numpy as np
import pytest
from mne.time_frequency import read_csd, read_spectrum, read_tfrs
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.datasets import sample_path
from tests.adapters.sensors.steps import through_tra, with_ica
from tests.files import DATA
from tests.physics import error

DICS = DATA / "datatypes/source_dics.mat"
TFR = DATA / "datatypes/freq_tfr.mat"
COMP = DATA / "datatypes/comp.mat"


def read_connectivity(fname):
    return pytest.importorskip("mne_connectivity").read_connectivity(fname)


def quietly(fname, **options):
    return ftb.read(fname, verbose="error", **options)


def values(inst):
    inst = inst[0] if isinstance(inst, tuple) else inst
    if isinstance(inst, mne.preprocessing.ICA):
        return inst.get_components()
    if isinstance(inst, mne.Forward):
        return inst["sol"]["data"]
    if isinstance(inst, mne.SourceSpaces):
        return inst[0]["rr"][inst[0]["vertno"]]
    if isinstance(inst, mne.time_frequency.CrossSpectralDensity):
        return np.array([inst.get_data(f) for f in inst.frequencies])
    return inst.get_data() if hasattr(inst, "get_data") else inst.data


def assert_same(got, want):
    want = values(want)
    assert_allclose(values(got), want, 1e-5, 1e-6 * np.nanmax(np.abs(want)))


KINDS = [
    ("datatypes/comp", None, "-ica.fif", mne.preprocessing.read_ica),
    ("datatypes/timelock_cov", "covariance", "-cov.fif", mne.read_cov),
    ("frames/ctf_leadfield", None, "-fwd.fif", mne.read_forward_solution),
    ("datatypes/source_dics", "source_space", "-src.fif", mne.read_source_spaces),
    ("datatypes/source_dics", None, "-stc.h5", mne.read_source_estimate),
    ("datatypes/source_lcmv", None, "-stc.h5", mne.read_source_estimate),
    ("pipelines/ctf_power", None, "-psd.h5", read_spectrum),
    ("pipelines/eeg_volts_power_trials", None, "-psd.h5", read_spectrum),
    ("datatypes/freq_tfr", None, "-tfr.h5", read_tfrs),
    ("statistics/clusters_tfr", None, "-tfr.h5", read_tfrs),
    ("freqanalysis/fft_dpss_csd", "csd", "-csd.h5", read_csd),
    ("connectivity/fourier_coh", None, ".nc", read_connectivity),
    ("connectivity/fourier_coh_pairs", None, ".nc", read_connectivity),
]


@pytest.mark.parametrize("name, kind, ending, reader", KINDS, ids=[k[0] for k in KINDS])
def test_mne_reads_each_kind_and_it_comes_back(run, name, kind, ending, reader):
    if ending == ".nc":
        pytest.importorskip("h5netcdf")
    source = DATA / f"{name}.mat"
    variables = [v.name for v in ftb.list_variables(source) if v.summary]
    variable = "expected" if "expected" in variables else variables[-1]
    flags = ["--data-name", variable]
    want = quietly(source, data_name=variable, kind=kind)
    run("convert", source, f"a{ending}", *flags)
    assert_same(reader(f"a{ending}"), want)
    run("convert", f"a{ending}", "back.mat")
    assert_same(quietly("back.mat", kind=kind), want)

    batch = ["convert", source, "--out", "out", *flags] + ["--kind", kind] * bool(kind)
    run(*batch)
    (written,) = Path("out").glob(f"*{ending[1:]}")
    assert_same(reader(str(written)), want)
    assert "1 skipped" in run(*batch)[0]
    run("convert", "out", "--out", "home")
    assert any(path.stem.startswith(source.stem) for path in Path("home").iterdir())


def test_every_keyword_of_to_mne_has_a_flag(capsys, run):
    usage = run("convert", "-h")[0]
    keywords = set(inspect.signature(ftb.to_mne).parameters) - {"structure", "preload"}
    assert [k for k in keywords if f"--{k.replace('_', '-')}" not in usage] == []


def test_plain_name_gets_the_tag_that_mne_asks_for(run):
    assert "Wrote a-ica.fif" in run("convert", COMP, "a.fif")[0]
    assert "Wrote a-tfr.h5" in run("convert", TFR, "a.h5")[0]
    assert "b-tfr.h5" in run("convert", TFR, "b.fif", status=1)[1]
    assert "--kind" in run("convert", COMP, "b-raw.fif", "--kind", "ica", status=1)[1]
    assert sorted(os.listdir()) == ["a-ica.fif", "a-tfr.h5"]


def test_cleaned_data_ask_for_their_ica_and_get_it_in_tra(run):
    raw, ica = with_ica("eeg", "mark average ica repair".split())
    raw.save("a_raw.fif")
    ica.save("a-ica.fif")
    assert "as --ica" in run("convert", "a_raw.fif", "a.mat", "--strict", status=1)[1]
    assert not run("convert", "a_raw.fif", "a.mat", "--ica", "a-ica.fif")[1]
    field = through_tra(ftb.load("a.mat").elec)
    assert error(np.diff(field), np.diff(raw.get_data())) < 1e-5
    for name, cause in {"a_raw.fif": "holds no ICA", "b-ica.fif": "not exist"}.items():
        assert cause in run("convert", "a_raw.fif", "b.mat", "--ica", name, status=1)[1]


def test_estimate_keeps_its_positions_and_the_name_of_its_field(run):
    source = ftb.load(DICS)
    stat = np.arange(len(source.pos), dtype=float)
    ftb.write("a.mat", source.replace(avg=None, stat=stat))
    run("convert", "a.mat", "a-stc.h5", "--parameter", "stat")
    stc, src = quietly("a.mat")
    os.rename("a-src.fif", "grid-src.fif")
    assert "--src" in run("convert", "a-stc.h5", "b.mat", status=1)[1]
    run("convert", "a-stc.h5", "b.mat", "--src", "grid-src.fif")
    assert "stat" in ftb.load("b.mat")
    assert_same(quietly("b.mat")[1], src)
    run("convert", "a.mat", "c-vl.stc")
    assert_same(mne.read_source_estimate("c-vl.stc"), stc)
    run("convert", "c-vl.stc", "c.mat")
    assert_same(quietly("c.mat"), stc)


def test_files_of_one_output_appear_together_or_not_at_all(run, monkeypatch):
    Path("a-src.fif").write_text("old")
    assert "a-src.fif exists" in run("convert", DICS, "a-stc.h5", status=1)[1]
    replace = os.replace

    def interrupted(part, target):
        if Path(target).name == "a-stc.h5":
            raise KeyboardInterrupt
        replace(part, target)

    monkeypatch.setattr(os, "replace", interrupted)
    run("convert", DICS, "a-stc.h5", "--overwrite", status=130)
    assert (os.listdir(), Path("a-src.fif").read_text()) == (["a-src.fif"], "old")


def test_members_of_a_cell_keep_their_numbers(run):
    epochs = ftb.read_epochs(sample_path())
    ftb.write("a.mat", [epochs[:2], np.zeros((0, 0)), epochs[2:5]])
    assert "--each" in run("convert", "a.mat", "a.fif", status=1)[1]
    run("convert", "a.mat", "a.fif", "--each")
    run("convert", "a.mat", "--out", "out")
    assert sorted(glob.glob("*", root_dir="out")) == [
        "a_item1-epo.fif",
        "a_item3-epo.fif",
    ]
    assert_same(mne.read_epochs("a_item3-epo.fif", proj=False), epochs[2:5])
    assert "1 skipped" in run("convert", "a.mat", "--out", "out")[0]


@pytest.mark.parametrize("name", ["a-bem-sol.fif", "a-bem.fif.gz"])
def test_bem_comes_back_in_the_head_frame(run, name):
    pos = np.random.default_rng(0).normal(size=(60, 3))
    pos *= 0.08 / np.linalg.norm(pos, axis=1, keepdims=True)
    tri = ConvexHull(pos).simplices
    tri = np.where(np.linalg.det(pos[tri])[:, None] > 0, tri, tri[:, ::-1])
    bnd = ftb.Mesh(pos=pos, tri=tri + 1.0, unit="m")
    model = ftb.HeadModel(type="singleshell", bnd=[bnd], unit="m", coordsys="neuromag")
    ftb.write("a.mat", model)
    run("convert", "a.mat", name)
    surfs = (
        mne.read_bem_solution(name)["surfs"]
        if "sol" in name
        else mne.read_bem_surfaces(name)
    )
    assert_allclose(surfs[0]["rr"], pos, atol=1e-8)
    run("convert", name, "b.mat")
    assert ftb.load("b.mat").coordsys == "neuromag"


def test_layout_keeps_its_digits(run):
    pos = np.random.default_rng(0).uniform(-0.5, 0.5, (4, 2))
    size = np.full(4, 0.013)
    labels = ["Cz", "MEG 001", "C3", "C4"]
    ftb.write("a.mat", ftb.Layout(label=labels, pos=pos, width=size, height=size))
    err = run("convert", "a.mat", "a.fif", status=1)[1]
    assert "a layout" in err and "a.lout" in err and "components" not in err
    run("convert", "a.mat", "a.lout")
    assert mne.channels.read_layout("a.lout", scale=True).names == labels
    run("convert", "a.lout", "b.mat")
    run("convert", "a.mat", "c.lay")
    run("convert", "c.lay", "c.mat")
    run("convert", "c.lay", "c.lout")
    for name in ("b.mat", "c.mat"):
        assert_allclose(ftb.load(name).pos, pos, atol=1e-7)


def test_volume_becomes_nifti(run):
    voxels = np.arange(24.0).reshape(2, 3, 4)
    affine = np.diag([2.0, 3, 4, 1])
    ftb.write("a.mat", nibabel.Nifti1Image(voxels, affine))
    run("convert", "a.mat", "--out", ".")
    image = nibabel.load("a.nii.gz")
    assert_array_equal(image.get_fdata(), voxels)
    assert_allclose(image.affine, affine)


def test_what_has_no_file_is_named(run):
    ftb.write("a.mat", mne.make_sphere_model())
    assert "spherical head model" in run("convert", "a.mat", "a.fif", status=1)[1]
    neighbours = DATA / "datatypes/neighbours.mat"
    assert "neighbours, for" in run("convert", neighbours, "a.fif", status=1)[1]


def test_missing_package_is_named(run, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n, *a: None if n == "h5io" else find(n, *a)
    )
    assert "pip install h5io" in run("convert", TFR, "--out", ".", status=1)[1]
    assert os.listdir() == []


def test_parcels_of_a_mesh_are_label_files_and_come_back(run):
    source = DATA / "regions/mesh_parcellation.mat"
    run("convert", source, "a.label")
    run("convert", "a.label", "b.mat")
    want = {x.name: list(x.vertices) for x in quietly(source, kind="labels")}
    for name, vertices in want.items():
        assert list(mne.read_label(f"a-{name}.label").vertices) == vertices
    assert {x.name: list(x.vertices) for x in quietly("b.mat", kind="labels")} == want
    run("convert", f"a-{name}.label", "c.mat")
    assert [x.name for x in quietly("c.mat", kind="labels")] == [name]


def test_atlas_has_its_names_beside_it_and_comes_back(run):
    source = DATA / "regions/volume_atlas.mat"
    run("convert", source, "a.nii", "--kind", "labels")
    run("convert", "a.nii", "b.mat")
    (want, names), (got, back) = (quietly(x, kind="labels") for x in (source, "b.mat"))
    assert back == names
    for image in (nibabel.load("a.nii"), got):
        assert_array_equal(image.get_fdata(), want.get_fdata())
        assert_allclose(image.affine, want.affine, atol=1e-4)


@pytest.mark.parametrize("name", ["a.bdip", "a.dip"])
def test_dipole_fit_is_a_dipole_file_and_comes_back(run, name):
    pos, ori = [[0.01, 0.02, 0.05]] * 2, [[0, 0.6, 0.8], [1, 0, 0]]
    dipole = mne.Dipole([0.1, 0.2], pos, [2e-8, 3e-8], ori, [90, 95])
    ftb.write("a.mat", dipole)
    run("convert", "a.mat", name)
    run("convert", name, "b.mat")
    for got in (mne.read_dipole(name), quietly("b.mat")):
        for field in ("times", "pos", "amplitude", "ori", "gof"):
            assert_allclose(getattr(got, field), getattr(dipole, field), 1e-5, 1e-15)


def test_clusters_have_no_file(run):
    args = DATA / "statistics/clusters_tfr.mat", "--out", ".", "--kind", "clusters"
    assert "no file for clusters" in run("convert", *args, status=1)[1]
