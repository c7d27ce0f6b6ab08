"""tra times the field is the written samples, or there is a warning."""

import os

import mne
import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.io.recordings import read_recording
from tests.adapters.sensors.steps import (
    STEPS,
    after,
    clean,
    in_a_file,
    recording,
    samples_of,
    through_tra,
    with_ica,
    written,
)
from tests.files import public
from tests.physics import caught, error, projector

EXAMPLES = settings(
    max_examples=int(os.environ.get("FTB_EXAMPLES", 30)), phases=[Phase.generate]
)
KINDS, SEEDS = st.sampled_from(["raw", "epochs", "evoked"]), st.integers(0, 10**6)
REFERENCES = ["average", "average_projector", "one", "subset", "rest"]
MEG_ALONE = ["compensate", "drop_references"]
EEG_ALONE = [*REFERENCES, "bipolar", "bipolar_alone"]
PICKS = ["pick", "drop_bads", "bipolar_alone"]


def chains(system):
    others = MEG_ALONE if system == "eeg" else EEG_ALONE
    steps = st.sampled_from([step for step in STEPS if step not in others])
    return st.tuples(st.just(system), st.lists(steps, min_size=1, max_size=5))


def has(chain, *stages):
    """Tell whether a chain has a step of each stage, in that order."""
    rest = iter(chain)
    return all(any(step in stage for step in rest) for stage in stages)


def leaves_no_trace(chain, is_ica_passed=False):
    """Tell the chains that doc/sensor_model.rst lists under that heading."""
    chain = ["interpolate" if step == "repair" else step for step in chain]
    later = [*PICKS, *REFERENCES, "project", "interpolate"]
    return (
        (has(chain, ["ica"], later) and not is_ica_passed)
        or has(chain, ["interpolate"], [*PICKS, "interpolate", "ica"])
        or has(
            chain,
            ["project"],
            [*PICKS, "interpolate", *REFERENCES],
            ["project", *REFERENCES],
        )
        or has(chain, ["interpolate"], ["mark", "compensate"], ["project", *REFERENCES])
        or has(chain, REFERENCES, ["project"], REFERENCES)
        or ("ica" in chain and has(chain, ["bipolar"], ["ica", "interpolate"]))
    )


@EXAMPLES
@given(st.sampled_from(["eeg", "eeg", "meg"]).flatmap(chains), KINDS, SEEDS)
def test_tra_gives_the_samples_or_there_is_one_warning(case, kind, seed):
    assume(not leaves_no_trace(case[1]))
    try:
        inst = after(*case, kind, seed)
    except (RuntimeError, ValueError):  # MNE refuses some orders
        assume(False)
    off, said = written(inst)
    assert len(said) == 1 or (not said and off < 1e-4)


@EXAMPLES
@given(st.sampled_from(["eeg", "eeg", "meg"]).flatmap(chains), st.data(), KINDS, SEEDS)
def test_tra_gives_the_samples_wherever_a_passed_ica_came_or_warns(
    case, data, kind, seed
):
    chain = [step for step in case[1] if step != "ica"]
    chain.insert(data.draw(st.integers(0, len(chain))), "ica")
    assume(not leaves_no_trace(chain, is_ica_passed=True))
    try:
        inst, ica = with_ica(case[0], chain, kind, seed)
    except (RuntimeError, ValueError):
        assume(False)
    off, said = written(inst, ica=ica)
    assert len(said) == 1 or (not said and off < 1e-4)


def stages(*choices):
    """Return chains with at most one step of each stage."""
    each = [st.sampled_from([None, *stage]) for stage in choices]
    return st.tuples(*each).map(lambda steps: [step for step in steps if step])


TIDY = ["mark", "pick", "reorder"]
SHOWN = dict(
    eeg=stages(
        TIDY, TIDY, ["interpolate"], REFERENCES[:4], ["project"], ["mark", "reorder"]
    )
    | stages(TIDY, ["interpolate"], ["rest"], ["mark"])
    | stages(["mark"], REFERENCES, ["mark", "bipolar"]),
    meg=stages(
        TIDY, ["compensate"], TIDY, ["project"], ["project"], ["mark", "reorder"]
    ),
)


@EXAMPLES
@given(st.sampled_from(["eeg", "eeg", "meg"]), st.data(), KINDS, SEEDS)
def test_steps_that_the_samples_show_are_in_tra_without_a_word(
    system, data, kind, seed
):
    off, said = written(after(system, data.draw(SHOWN[system]), kind, seed))
    assert not said
    assert off < 1e-4


@pytest.mark.parametrize(
    "system, chain, remedy",
    [
        ("eeg", "average pick", "all the channels of the reference"),
        ("eeg", "rest pick", "all the channels of the reference"),
        ("eeg", "project pick", "Pick the channels before"),
        ("eeg", "bipolar_alone bipolar_alone", "drop_refs=False"),
        ("eeg", "average ica", "pass ica="),
        ("eeg", "one ica", "pass ica="),
        ("meg", "ica mark", "pass ica="),
        ("meg", "project pick", "Pick the channels before"),
        ("meg", "compensate drop_references", "with their references"),
    ],
)
def test_a_step_that_cannot_be_had_gets_one_warning_with_the_remedy(
    system, chain, remedy
):
    off, (said,) = written(after(system, chain.split()))
    assert off > 1e-3
    assert remedy in said


@pytest.mark.parametrize("kind", ["raw", "epochs", "evoked"])
def test_writing_converting_and_checking_say_the_same_of_a_missing_ica(kind):
    inst = after("eeg", ["average", "ica"], kind)
    (entry,) = [entry for entry in ftb.check(inst).entries if entry.warns]
    assert "pass ica=" in entry.text
    for _, (said,) in (written(inst), written(inst, ftb.to_fieldtrip)):
        assert said.endswith(entry.text)


def test_a_projector_is_not_taken_for_rest():
    assert written(after("eeg", ["project", "bipolar"], seed=35))[0] < 1e-4


def test_dropped_mastoids_do_not_leave_the_reference_of_the_recording():
    raw = recording("eeg").set_eeg_reference(["TP9", "TP10"])
    with pytest.warns(ftb.ConversionWarning, match="custom reference"):
        assert ftb.to_fieldtrip(raw.drop_channels(["TP9", "TP10"])).elec.tra is None


@pytest.mark.parametrize("dropped", [["Cz"], ["Cz", "O1", "F7"]])
def test_the_projector_of_the_average_keeps_electrodes_that_were_dropped(dropped):
    off, said = written(after("eeg", ["average_projector"]).drop_channels(dropped))
    assert off < 1e-4
    assert len(said) == (len(dropped) > 1)  # some might have been bad


def test_a_bipolar_chain_needs_none_of_its_first_channels():
    names = recording("eeg").ch_names
    off, said = written(
        mne.set_bipolar_reference(recording("eeg"), names[:-1], names[1:])
    )
    assert off < 1e-4
    assert not said


@pytest.mark.parametrize(
    "system, chain, steps",
    [
        ("eeg", "interpolate average ica", "interpolation reref ica"),
        ("eeg", "mark average ica repair", "reref ica interpolation"),
        ("eeg", "mark average ica repair average", "reref ica interpolation reref2"),
        ("eeg", "mark average_projector ica repair", "ssp ica interpolation"),
        ("eeg", "mark one ica repair average", "reref ica interpolation reref2"),
        ("eeg", "ica average", "ica reref"),
        ("eeg", "rest ica", "reref ica"),
        ("eeg", "project ica pick", "ssp ica"),
        ("eeg", "ica bipolar", "ica"),
        ("meg", "project mark ica", "ssp ica"),
        ("meg", "compensate project ica project", "G3BR ssp ica ssp2"),
        ("meg", "project ica pick", "ssp ica"),
    ],
)
def test_an_ica_that_is_passed_takes_its_place_among_the_steps(system, chain, steps):
    inst, ica = with_ica(system, chain.split(), "epochs")
    off, said = written(inst, ica=ica)
    assert off < 1e-4
    assert not said
    data = ftb.to_fieldtrip(inst, ica=ica)
    assert list(np.ravel((data.grad or data.elec).balance["current"])) == steps.split()


def test_an_ica_may_be_fitted_on_a_copy_with_another_reference():
    ica = with_ica("eeg", ["average", "ica"])[1]
    off, said = written(ica.apply(recording("eeg")), ica=ica)
    assert off < 1e-4
    assert not said


@pytest.mark.parametrize(
    "system, chain", [("eeg", "average"), ("eeg", "mark average"), ("meg", "project")]
)
def test_an_ica_that_is_passed_and_was_not_applied_is_warned_of(system, chain):
    inst = after(system, chain.split())
    _, (said,) = written(inst, ica=clean(inst.copy())[1])
    assert "ica.apply was not called" in said


@pytest.mark.parametrize(
    "system, chain, remedy",
    [
        ("eeg", "average pick ica average", "when the ICA was fitted"),
        ("eeg", "average ica subset pick pick", "all the channels of the reference"),
        ("eeg", "ica average pick bipolar", "all the channels of the reference"),
        ("meg", "ica compensate", "right after ica.apply"),
        ("meg", "compensate ica pick", "which grad lacks"),
    ],
)
def test_a_step_that_a_passed_ica_hides_gets_a_warning(system, chain, remedy):
    inst, ica = with_ica(system, chain.split(), seed=1)
    off, (said,) = written(inst, ica=ica)
    assert off > 1e-3
    assert remedy in said


def test_a_renamed_channel_is_not_taken_for_one_that_was_dropped_after_the_ica():
    inst, ica = with_ica("eeg", ["ica"])
    _, (said,) = written(inst.rename_channels(dict(T7="T3")), ica=ica)
    assert "also uses T7" in said


def test_gradiometers_keep_the_magnetometers_that_an_ica_mixed_into_them():
    info = mne.io.read_info(public("vendor/test-ave.fif.gz"))
    info = mne.pick_info(info, range(60))
    field = through_tra(ftb.to_fieldtrip(info))
    inst, ica = clean(mne.io.RawArray(field, info).del_proj())
    off, said = written(inst.pick("grad"), ica=ica)
    assert off < 1e-4
    assert not said


@pytest.mark.parametrize(
    "system, chain",
    [("eeg", "mark ica repair"), ("eeg", "ica pick"), ("meg", "ica pick")],
)
def test_an_ica_that_other_steps_followed_comes_back_as_one_idle_projector(
    system, chain
):
    inst, ica = with_ica(system, chain.split())
    back = ftb.to_mne(ftb.to_fieldtrip(inst, ica=ica), idle_projs=True)
    assert [proj["active"] for proj in back.info["projs"]] == [False]
    # With it, data that were not cleaned have the same samples.
    dirty = recording(system)
    dirty.info["bads"] = sorted(set(dirty.ch_names) - set(ica.ch_names))
    if "repair" in chain:
        STEPS["repair"](dirty, None)
    matrix = projector(back.info, back.ch_names)
    found, expected = (np.diff(x.get_data(back.ch_names)) for x in (back, dirty))
    assert error(found, expected) > 0.01
    assert error(matrix @ found, matrix @ expected) < 1e-6


def test_a_flat_reference_that_was_marked_bad_is_no_part_of_a_later_average():
    raw = recording("eeg").set_eeg_reference(["Cz"])
    raw.info["bads"] = ["Cz"]
    raw.set_eeg_reference().info["bads"] += ["F7"]
    off, said = written(raw)
    assert off < 1e-4
    assert not said


def test_a_bipolar_channel_keeps_its_electrodes_when_one_is_marked_bad_later():
    raw = recording("eeg").set_eeg_reference(["F3"])
    raw = mne.set_bipolar_reference(raw, "Cz", "F4", drop_refs=False)
    raw.info["bads"] = ["Cz"]
    off, said = written(raw)
    assert off < 1e-4
    assert not said


def test_a_channel_of_nan_is_not_taken_for_the_reference():
    raw = recording("eeg").set_eeg_reference()
    raw.info["bads"] = ["C3"]
    raw.interpolate_bads(reset_bads=False, method="nan")
    with pytest.warns(ftb.ConversionWarning, match="custom reference"):
        assert ftb.to_fieldtrip(raw).elec.tra is None


def test_a_rejected_component_is_not_taken_for_a_reference_that_mne_does_not_know():
    raw = recording("eeg")
    for ch in raw.info["chs"]:
        ch["loc"][3:6] = 0
    with pytest.warns(ftb.ConversionWarning, match="1 dimension fewer"):
        ftb.to_fieldtrip(clean(raw.copy())[0])
    for some in (slice(None), slice(2), slice(1)):  # as the amplifier may have done
        samples = raw.get_data() - raw.get_data()[some].mean(axis=0)
        assert not caught(ftb.to_fieldtrip, mne.io.RawArray(samples, raw.info))[1]


def test_a_standard_error_takes_the_average_without_a_warning():
    spread = after("eeg", ["average"], "epochs").standard_error()
    data, said = caught(ftb.to_fieldtrip, spread)
    assert data.elec.tra is None
    assert not said


def test_current_densities_are_not_given_the_electrodes_of_potentials():
    csd = mne.preprocessing.compute_current_source_density(recording("eeg"))
    assert ftb.to_fieldtrip(csd).elec is None
    assert "write the EEG's montage" in repr(ftb.check(csd))


def test_the_record_tells_when_tra_lacks_the_reference_of_the_recording():
    raw = recording("eeg")
    for ch in raw.info["chs"]:
        ch["loc"][3:6] = 0
    raw.info["bads"] = ["C3"]
    for first in (False, True):
        inst, ica = clean(raw.copy().set_eeg_reference() if first else raw.copy())
        record = ftb.check(inst.set_eeg_reference(), ica=ica)
        assert ("at infinity" in repr(record)) != first


@pytest.mark.parametrize(
    "chain", ["subset", "rest", "interpolate average", "project mark"]
)
def test_steps_still_show_after_filtering_and_single_precision(chain, tmp_path):
    raw = after("eeg", chain.split())
    expected = samples_of(raw)
    raw.filter(1, 30, method="iir").save(tmp_path / "a_raw.fif")
    data = ftb.to_fieldtrip(mne.io.read_raw_fif(tmp_path / "a_raw.fif"))
    assert error(through_tra(data.elec), expected) < 1e-3


@pytest.mark.parametrize(
    "chain", ["interpolate", "interpolate average", "project mark"]
)
def test_steps_in_tra_come_back_as_the_info_had_them(chain):
    epochs = after("eeg", chain.split(), "epochs")
    back = ftb.to_mne(ftb.to_fieldtrip(epochs))
    assert back.info["projs"] == epochs.info["projs"]
    assert back.info["custom_ref_applied"] == epochs.info["custom_ref_applied"]
    assert_allclose(*([ch["loc"][:6] for ch in x.info["chs"]] for x in (back, epochs)))


def test_power_of_average_referenced_eeg_takes_the_average_without_a_warning():
    epochs = after("eeg", ["average"], "epochs")
    for power in (
        epochs.compute_psd("welch"),
        epochs.compute_tfr("morlet", [30.0], n_cycles=2),
    ):
        freq, said = caught(ftb.to_fieldtrip, power)
        assert not [text for text in said if "reference" in text]
        assert error(through_tra(freq.elec), samples_of(epochs)) < 1e-4


def test_fourier_coefficients_show_the_reference():
    epochs = after("eeg", ["subset"], "epochs")
    freq = ftb.to_fieldtrip(
        epochs.compute_tfr("morlet", [30.0], n_cycles=2, output="complex")
    )
    assert error(through_tra(freq.elec), samples_of(epochs)) < 1e-4


def test_few_sources_or_few_samples_are_not_taken_for_an_ica():
    raw = recording("meg")
    few = raw.get_data()[:, :3] @ np.random.default_rng(0).normal(size=(3, 200))
    for inst in (mne.io.RawArray(few, raw.info), raw.copy().crop(0, raw.times[24])):
        assert not caught(ftb.to_fieldtrip, inst)[1]


@pytest.mark.parametrize("name", ["c,rfDC", "c,rfDC,fn50,o"])
def test_the_rounding_of_a_test_signal_is_not_taken_for_cleaned_data(name):
    raw = read_recording(public(f"vendor/4Dsim/{name}"), None)
    assert not caught(in_a_file, raw)[1]


@pytest.fixture(scope="module")
def dense_and_smooth():
    """Return EEG of 128 channels of which a second has far fewer dimensions, and an ICA."""
    montage = mne.channels.make_standard_montage("biosemi128")
    info = mne.create_info(montage.ch_names, 500.0, "eeg").set_montage(montage)
    noise = np.random.default_rng(0).laplace(size=(128, 20000)) * 1e-5
    raw = mne.io.RawArray(noise, info).filter(1, 15)
    raw.set_eeg_reference(raw.ch_names[10:100:20])
    return raw, *clean(raw.copy())


def in_short_epochs(raw, **options):
    epochs = mne.make_fixed_length_epochs(raw, 0.4)
    return in_a_file(epochs, **options)


def in_cut_trials(raw, **options):
    trl = [[1 + 400 * k, 200 + 400 * k, 0] for k in range(50)]
    return ftb.cut_trials(raw, trl, channel=raw.ch_names[:3], **options)


@pytest.mark.parametrize("convert", [in_short_epochs, in_cut_trials])
def test_steps_show_in_short_filtered_trials_of_many_channels(
    convert, dense_and_smooth
):
    raw, cleaned, ica = dense_and_smooth
    referenced = ftb.reference_montage(raw.info, raw.ch_names[10:100:20]).tra
    assert error(convert(raw).elec.tra, referenced) < 1e-9
    with pytest.warns(ftb.ConversionWarning, match="1 dimension fewer"):
        convert(cleaned)
    expected = ftb.ica_montage(ica).tra @ referenced
    assert error(convert(cleaned, ica=ica).elec.tra, expected) < 1e-9


def test_an_ica_that_is_passed_with_a_structure_is_written_in_its_tra():
    inst, ica = with_ica("meg", ["ica"])
    data = ftb.to_fieldtrip(inst, verbose="error")
    field = through_tra(in_a_file(data, ica=ica).grad)
    assert error(np.diff(field), np.diff(data.trial[0])) < 1e-4


def test_one_ica_over_meg_and_eeg_is_noticed():
    eeg = after("eeg", ["average"])
    raw = recording("meg").add_channels([eeg], force_update_info=True)
    assert not caught(in_a_file, raw)[1]
    with pytest.warns(ftb.ConversionWarning, match="fewer than grad with elec"):
        in_a_file(clean(raw)[0])


def test_maxwell_filtering_gets_no_warning_but_an_ica_after_it_does():
    info = mne.io.read_info(public("vendor/test-ave.fif.gz"))
    noise = np.random.default_rng(0).normal(size=(info["nchan"], 240)) * 1e-12
    raw = mne.io.RawArray(noise, info).pick("meg").del_proj()
    raw = mne.preprocessing.maxwell_filter(raw, origin=(0, 0, 0.04), verbose="error")
    assert not caught(ftb.to_fieldtrip, raw)[1]
    with pytest.warns(ftb.ConversionWarning, match="1 dimension fewer"):
        ftb.to_fieldtrip(clean(raw)[0])
