"""Values for each parcel, as real FieldTrip left them, become misc channels."""

import mne
import numpy as np
import pytest
from mne import time_frequency as tf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from tests.files import DATA

FOLDER = DATA / "regions"


def stored(name):
    return loadmat(FOLDER / f"{name}.mat", simplify_cells=True)["data"]


def read(name, **options):
    return ftb.read(FOLDER / f"{name}.mat", **options)


@pytest.mark.parametrize(
    ("name", "field", "kind"),
    [
        ("parcel_power", "pow", mne.Evoked),
        ("parcel_moments", "mom", mne.Evoked),
        ("single", "pow", mne.Evoked),
        ("stat", "stat", mne.Evoked),
        ("one_freq", "pow", tf.Spectrum),
        ("spectrum", "pow", tf.Spectrum),
        ("tfr", "pow", tf.AverageTFR),
        ("momrpt", "mom", mne.BaseEpochs),
        ("rpt", "pow", mne.BaseEpochs),
        ("pcc", "mom", tf.EpochsSpectrum),
        ("vc_avg", "avg", mne.Evoked),
        ("vc_raw", "trial", mne.BaseEpochs),
    ],
)
def test_parcels_keep_their_names_and_values(name, field, kind):
    inst, struct = read(name), stored(name)
    want = np.stack(struct[field])
    if "rpt" in struct.get(f"{field}dimord", ""):
        want = want.swapaxes(0, 1)
    assert isinstance(inst, kind)
    assert inst.ch_names == list(struct["label"])
    assert set(inst.info.get_channel_types()) == {"misc"}
    assert_array_equal(inst.get_data(picks="misc").squeeze(), want)
    if "time" in struct:
        time = struct["time"][0] if field == "trial" else struct["time"]
        assert_allclose(inst.times, time, atol=1e-9)
    if "freq" in struct:
        assert_allclose(inst.freqs, struct["freq"])


def test_each_orientation_of_a_parcel_is_a_channel():
    evoked, struct = read("mom3", parameter="mom"), stored("mom3")
    assert_array_equal(evoked.get_data(["Cz_z"])[0], struct["mom"][1, 2])
    assert "parameter= for mom" in repr(ftb.check(FOLDER / "mom3.mat"))


def test_parcels_named_like_sensors_are_misc_without_atlas_and_history():
    bare = ftb.load(FOLDER / "momrpt.mat").replace(brainordinate=None, cfg=None)
    epochs = ftb.to_mne(bare)
    assert set(epochs.get_channel_types()) == {"misc"}
    assert_array_equal(epochs.get_data(), bare.mom.swapaxes(0, 1))


@pytest.mark.parametrize("name", ["coh", "cohfreq"])
@pytest.mark.parametrize("field", ["cohspctrm", "coh"])
def test_connectivity_of_parcels_has_a_node_for_each(name, field):
    pytest.importorskip("mne_connectivity")
    struct = stored(name)
    struct[field] = struct.pop("cohspctrm")
    struct[f"{field}dimord"] = struct.pop("cohspctrmdimord")
    if (name, field) == ("coh", "coh"):
        del struct["freq"]
    con = ftb.to_mne(struct)
    assert list(con.names) == list(struct["label"])
    assert_array_equal(con.get_data("dense").squeeze(), struct[field])


@pytest.mark.filterwarnings("ignore:There were no Annotations")
def test_mne_connectivity_takes_the_trials_of_parcels():
    connectivity = pytest.importorskip("mne_connectivity")
    epochs = read("momrpt")
    con = connectivity.spectral_connectivity_epochs(epochs, method="coh", fmin=10)
    assert list(con.names) == epochs.ch_names


@pytest.mark.parametrize("name", ["single", "stat", "vc_raw"])
def test_the_atlas_of_parcels_comes_only_on_request(name):
    atlas = stored(name)["brainordinate"]
    image, names = read(name, kind="labels")
    assert list(names) == list(atlas["tissuelabel"])
    assert_array_equal(image.get_fdata().ravel(order="F"), atlas["tissue"])
    assert read("single", kind="source_space")[0]["np"] == len(atlas["pos"])


@pytest.mark.parametrize("name", ["single", "one_freq", "mom3", "coh"])
def test_parcels_are_written_back_as_they_were(name, tmp_path):
    ftb.write(tmp_path / "back.mat", ftb.load(FOLDER / f"{name}.mat"), "data")
    want, got = (
        loadmat(path)["data"][0, 0]
        for path in (FOLDER / f"{name}.mat", tmp_path / "back.mat")
    )
    for field in set(want.dtype.names) - {"cfg", "brainordinate"}:
        assert_array_equal(got[field], want[field], strict=True)


def test_a_wrong_field_or_kind_of_parcels_is_named():
    with pytest.raises(ValueError, match="nai is missing.*pow, mom"):
        read("mom3", parameter="nai")
    with pytest.raises(ValueError, match="cannot become epochs"):
        read("single", kind="epochs")


@pytest.mark.parametrize("name", ["parcel_moments", "vc_raw"])
def test_parcels_are_not_passed_off_as_si(name):
    with pytest.raises(ValueError, match="si=True"):
        read(name, si=True)


def test_pairs_of_virtual_channels_are_connectivity():
    pytest.importorskip("mne_connectivity")
    freq = ftb.Freq.from_struct(
        dict(
            label=["a", "b"],
            labelcmb=[("a", "b")],
            freq=[8.0, 10],
            cohspctrm=np.array([[0.2, 0.4]]),
            dimord="chancmb_freq",
            brainordinate=stored("single")["brainordinate"],
        )
    )
    assert_array_equal(ftb.to_mne(freq).get_data(), freq.cohspctrm)


@pytest.mark.parametrize("name", ["single", "spectrum", "parcel_power"])
def test_parcels_without_a_dimord_convert(name):
    struct = stored(name)
    del struct["powdimord"]
    inst = ftb.to_mne(struct)
    assert_array_equal(inst.get_data(picks="misc").squeeze(), struct["pow"])
