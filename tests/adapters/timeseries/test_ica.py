"""Components, and the montages of MNE's own steps."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.adapters.evidence.hints import Hints
from mne_fieldtrip_bridge.adapters.sensors.montages import (
    ica_montage,
    reference_montage,
    regression_montage,
)
from mne_fieldtrip_bridge.adapters.timeseries.ica import from_ica, record_ica, to_ica
from mne_fieldtrip_bridge.montages.apply import apply_montage, record_montage
from mne_fieldtrip_bridge.structures import Comp
from tests.files import DATA, cases, public
from tests.physics import caught, dense, error, projector


def recording(*names):
    """Return the arrays of some reference cases, with non-Gaussian samples."""
    rng, raws = np.random.default_rng(0), []
    for name in names:
        axes = dict(coordsys="ras") if name.startswith("eeg") else {}
        info = ftb.read_info(DATA / "montage" / f"{name}.mat", "data", **axes)
        sizes = dict(eeg=1e-5, mag=1e-13, ref_meg=1e-13, grad=4e-12)
        scale = np.array([[sizes[kind]] for kind in info.get_channel_types()])
        mixed = rng.normal(size=(len(scale), 6)) @ np.random.default_rng(1).laplace(
            size=(6, 400)
        )
        samples = (mixed + rng.normal(size=mixed.shape) + 1) * scale
        raws.append(mne.io.RawArray(samples, info).del_proj())
    return raws[0].add_channels(raws[1:], force_update_info=True)


def fitted(raw, **options):
    ica = mne.preprocessing.ICA(
        5, method="infomax", max_iter=5, random_state=0, **options
    )
    ica.fit(raw, verbose="error").exclude = [1, 3]
    return ica


def row_error(found, expected, demean=False):
    """Return the worst channel's error, so that no channel type hides another."""
    if demean:
        found, expected = (x - x.mean(-1, keepdims=True) for x in (found, expected))
    return max(error(a, b) for a, b in zip(found, expected, strict=True))


@pytest.mark.parametrize("reference", ["average", ["M1"], ["M1", "M2"]])
def test_reference_montage_is_what_mne_does(reference):
    raw = recording("eeg_average")
    raw.info["bads"] = ["EEG05"]
    montage = reference_montage(raw.info, reference)
    expected = raw.copy().set_eeg_reference(reference).get_data()
    assert error(montage.tra @ raw.get_data(), expected) < 1e-12
    with pytest.raises(ValueError, match="ref_channels has Cz"):
        reference_montage(raw.ch_names, "Cz")


def test_regression_on_references_becomes_a_compensation():
    raw = recording("axial_refbalance")
    model = mne.preprocessing.EOGRegression("mag", picks_artifact="ref_meg").fit(raw)
    montage, cleaned = regression_montage(model), model.apply(raw)
    found = apply_montage(ftb.to_fieldtrip(raw), montage)
    assert row_error(found.trial[0], cleaned.get_data(), demean=True) < 1e-10
    recorded = record_montage(ftb.to_fieldtrip(cleaned), montage, "regression")
    assert error(recorded.grad.tra, found.grad.tra) < 1e-12
    assert ftb.to_mne(recorded).compensation_grade


def test_eog_regression_warns_that_the_eog_has_no_lead_field():
    raw = recording("eeg_average").set_channel_types({"M1": "eog"})
    raw.set_eeg_reference().info["bads"] = []
    model = mne.preprocessing.EOGRegression().fit(raw)
    data = ftb.to_fieldtrip(raw)
    with pytest.warns(RuntimeWarning, match="elec lacks M1.*no brain activity"):
        found = apply_montage(data, regression_montage(model))
    assert row_error(found.trial[0], model.apply(raw).get_data(), demean=True) < 1e-10
    assert error(found.elec.tra, data.elec.tra) < 1e-12


@pytest.mark.parametrize("n_pca", [None, 20])
@pytest.mark.parametrize("whiten", [False, True])
def test_ica_montage_and_comp_are_what_mne_does(whiten, n_pca):
    raw = recording("planar_virtual")
    projs = mne.compute_proj_raw(raw, n_grad=1, n_mag=1, verbose="error")
    raw.add_proj(projs).apply_proj()
    ica = fitted(raw, noise_cov=mne.make_ad_hoc_cov(raw.info) if whiten else None)
    options = dict(exclude=[0], n_pca_components=n_pca)
    expected = ica.apply(raw.copy(), **options).get_data()
    found = ica_montage(ica, **options).tra @ raw.get_data()
    assert row_error(found, expected, demean=True) < 1e-9

    comp = from_ica(ica, raw)
    assert error(comp.trial[0], ica.get_sources(raw).get_data()) < 1e-10
    assert error(comp.grad.tra, comp.unmixing @ ftb.to_fieldtrip(raw).grad.tra) < 1e-12
    back = to_ica(comp, Hints())
    assert back.exclude == [1, 3]
    found, expected = (x.apply(raw.copy()).get_data() for x in (back, ica))
    assert row_error(found, expected, demean=True) < 1e-6
    assert whiten or back.n_components_ == 5


@pytest.mark.parametrize(
    "names", [["planar_virtual"], ["eeg_average"], ["planar_virtual", "eeg_average"]]
)
def test_recorded_ica_comes_back_as_projectors(names):
    raw = recording(*names)
    if "eeg" in raw:
        raw.set_eeg_reference(projection=True).apply_proj()
    ica = fitted(raw)
    cleaned = ica.apply(raw.copy())
    for inst in (cleaned, cleaned.info):
        data, warned = caught(ftb.to_fieldtrip, inst, ica=ica)
        assert len(warned) == (len(names) > 1)
        back = ftb.to_mne(data, idle_projs=True)
        info = getattr(back, "info", back)
        matrix = projector(info, raw.ch_names)
        n_removed = 2 * len(names) + ("eeg" in raw)
        assert round(len(matrix) - np.trace(matrix)) == n_removed
        found, expected = (matrix @ x.get_data() for x in (cleaned, raw))
        assert row_error(found, expected) < 1e-6


def test_an_ica_that_was_not_applied_is_noticed():
    raw = recording("eeg_average")
    ica = fitted(raw)
    with pytest.warns(RuntimeWarning, match="ica.apply was not called"):
        record_ica(ftb.to_fieldtrip(raw), ica)
    with pytest.raises(ValueError, match="from 0 to 4"):
        ica_montage(ica, exclude=[5])
    with pytest.raises(ValueError, match="fitted"):
        ica_montage(mne.preprocessing.ICA())


@pytest.mark.parametrize("path", cases("datatypes/comp*"))
def test_comp_goes_to_mne_and_back(path, tmp_path):
    comp = ftb.load(path)
    to_ica(comp, Hints()).save(tmp_path / "a-ica.fif")
    ica = mne.preprocessing.read_ica(tmp_path / "a-ica.fif")
    samples = comp.topo @ np.array(comp.trial)
    data = ftb.RawData(label=comp.topolabel, trial=samples, time=comp.time)
    volts = ftb.to_mne(data).get_data()
    factor = np.abs(volts).max() / np.abs(samples).max()
    back = from_ica(ica, mne.EpochsArray(volts, ica.info))
    assert back.topolabel == comp.topolabel
    assert error(np.array(back.trial), np.array(comp.trial)) < 1e-10
    assert error(back.topo, comp.topo * factor) < 1e-10
    assert error(back.unmixing, comp.unmixing / factor) < 1e-10
    assert_allclose(back.elec.chanposold, comp.elec.chanposold / 1000, atol=1e-7)
    ftb.write(tmp_path / "a.mat", from_ica(ica))
    again = to_ica(ftb.load(tmp_path / "a.mat"), Hints())
    assert error(from_ica(again).topo, back.topo) < 1e-10


@pytest.mark.parametrize("n_components", [1, 7, 152])
@pytest.mark.parametrize("orthogonal", [True, False])
def test_rejection_in_mne_is_that_of_fieldtrip(orthogonal, n_components, tmp_path):
    raw = recording("planar_virtual", "eeg_average")
    data, rng = ftb.to_fieldtrip(raw), np.random.default_rng(0)
    units = dict(eeg=1e6, mag=1e15, grad=1)
    scale = np.array([[units[kind]] for kind in raw.get_channel_types()])
    samples = raw.get_data() * scale
    size = samples.std(axis=1)
    unmixing = rng.normal(size=(152, 152))
    topo = np.linalg.inv(unmixing)[:, :n_components]
    unmixing = unmixing[:n_components]
    for kind in units:
        rows = np.array(raw.get_channel_types()) == kind
        size[rows] = size[rows].mean()
    topo = (np.linalg.pinv(unmixing) if orthogonal else topo) * size[:, None]
    unmixing = unmixing / size
    comp = Comp(
        label=[f"runica{k:03d}" for k in range(n_components)],
        trial=[unmixing @ samples],
        time=data.time,
        topo=topo,
        unmixing=unmixing,
        topolabel=data.label,
        grad=data.grad,
        elec=data.elec,
    )
    to_ica(comp, Hints()).save(tmp_path / "a-ica.fif")
    ica = mne.preprocessing.read_ica(tmp_path / "a-ica.fif")
    assert ica.n_components_ == (n_components if orthogonal else 152)
    sources = ica.get_sources(raw).get_data()[:n_components]
    assert error(sources, comp.trial[0]) < 1e-10
    expected = (samples - topo[:, :1] @ comp.trial[0][:1]) / scale
    assert row_error(ica.apply(raw, exclude=[0]).get_data(), expected) < 1e-9


def test_meg_components_are_plotted_at_the_channels():
    comp = ftb.load(DATA / "leadfield" / "axial_comp.mat", "data")
    ica = to_ica(comp, Hints())
    plain = ftb.read_info(DATA / "leadfield" / "axial_plain.mat", "data")
    found, expected = ([ch["loc"] for ch in i["chs"][:100]] for i in (ica.info, plain))
    assert_allclose(found, expected, atol=1e-9)
    figure = ica.plot_components([0, 1], show=False)
    assert [ax.get_title() for ax in figure.axes] == ["ICA000", "ICA001"]
    plt.close(figure)
    with pytest.raises(ValueError, match="not the identity"):
        to_ica(comp.replace(unmixing=dense(comp.unmixing)[::-1]), Hints())


def test_components_of_balanced_data_keep_the_grade():
    data = ftb.load(public("derived/ctf_g3br.mat"))
    raw = ftb.to_mne(data, kind="raw")
    ica = fitted(raw)
    back = to_ica(from_ica(ica, raw), Hints())
    found, expected = (x.apply(raw.copy()).get_data("mag") for x in (back, ica))
    assert row_error(found, expected, demean=True) < 1e-6
