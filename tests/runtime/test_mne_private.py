"""Each private name of MNE that is used still does what it is used for."""

import mne
import numpy as np
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.adapters.evidence.hints import Hints
from mne_fieldtrip_bridge.adapters.sources.headmodel import to_conductor
from mne_fieldtrip_bridge.runtime import mne_private
from tests.files import public
from tests.forward.test_make_forward import ball
from tests.physics import dipoles_around, error, mne_forward, sarvas


def test_locked_field_can_be_set():
    info = mne.create_info(1, 100.0)
    mne_private.set_locked(info, lowpass=20.0)
    assert info["lowpass"] == 20


def test_ctf_gradiometer_has_two_coils_five_centimetres_apart():
    coil = mne_private.coil_definitions()[5001, 0]
    assert_allclose(coil["rmag"][:, 2], [0, 0.05])
    assert_allclose(coil["w"], [1, -1])


def test_projector_leaves_bad_channels_alone():
    raw = mne.io.RawArray(np.eye(3), mne.create_info(3, 100.0, "eeg"))
    projs = raw.set_eeg_reference(projection=True).info["projs"]
    expected = [[0.5, -0.5, 0], [-0.5, 0.5, 0], [0, 0, 1]]
    found = mne_private.projector_matrix(projs, raw.ch_names, ["2"])
    assert_allclose(found, expected, atol=1e-12)


def test_events_keep_their_rate_through_resampling():
    epochs = mne.EpochsArray(np.ones((1, 1, 20)), mne.create_info(1, 100.0, "eeg"))
    assert mne_private.event_rate(epochs.resample(50)) == 100


def test_trans_is_turned_to_run_from_mri_to_head():
    trans = mne.transforms.Transform("head", "mri", mne.transforms.translation(1, 0, 0))
    assert mne_private.mri_to_head(trans)["trans"][0, 3] == -1


def test_bem_of_a_sphere_holds_its_inside_and_gives_its_field():
    shell = ftb.HeadModel(type="singleshell", bnd=[ball(0, 0.08, 1400)], unit="m")
    bem = to_conductor(shell, Hints(coordsys="ras"))
    coils, pos = dipoles_around(0, 0.12), np.array([[0.02, 0.01, 0.03]])
    inside = mne_private.is_inside(bem["surfs"][0], np.r_[pos, coils[:1]])
    assert inside.tolist() == [True, False]
    ori = np.tile([1.0, 0, 0], (len(coils), 1))
    found = mne_private.bem_field(bem, coils, ori)(pos)
    assert error(found, sarvas(coils, ori, pos, 0)) < 0.01


def test_assembled_forward_has_the_fields_of_mnes_own():
    info = mne.create_info(["Cz", "Pz"], 100.0, "eeg")
    for ch, pos in zip(info["chs"], dipoles_around(0, 0.09)):
        ch["loc"][:6] = *pos, 0, 0, 0
    own = mne_forward(info, dipoles_around(0), (0, 0, 0), 0.09)
    ours = mne_private.assemble_forward(
        info, own["src"], own["sol"]["data"], own["mri_head_t"]
    )
    assert set(ours) == set(own)
    assert_allclose(ours["source_nn"], own["source_nn"])


def test_components_get_names():
    ica = mne.preprocessing.ICA(method="infomax")
    ica.n_components_ = 2
    mne_private.name_components(ica)
    assert ica._ica_names == ["ICA000", "ICA001"]


def test_ctf_recording_tells_its_blocks():
    raw = mne.io.read_raw_ctf(public("vendor/testdata_ctf_short_discontinuous.ds"))
    assert mne_private.ctf_trials(raw) == [(0, 1201, 2400), (1201, 1201, 2400)]


def test_lazy_epochs_tell_the_first_sample_of_their_recording():
    raw = mne.io.RawArray(np.ones((1, 200)), mne.create_info(1, 100.0, "eeg"), 70)
    assert mne_private.first_samp_of(mne.make_fixed_length_epochs(raw)) == 70


def test_spectral_contents_name_the_axes_and_the_quantity():
    samples = np.random.default_rng(0).normal(size=(3, 2, 100))
    epochs = mne.EpochsArray(samples, mne.create_info(2, 100.0, "eeg"))
    itc = epochs.compute_tfr("morlet", [30.0], average=True, return_itc=True)[1]
    values, dims, content = mne_private.spectral_contents(itc)
    assert values.shape == (2, 1, 100) and dims == ("channel", "freq", "time")
    assert "coherence" in content.lower()
    phase = epochs.compute_tfr("morlet", [30.0], output="phase")
    assert "phase" in mne_private.spectral_contents(phase)[2].lower()
