"""The report shows a conversion as it is, and changes nothing."""

from html.parser import HTMLParser

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.runtime.record import Entry, Record, Step
from mne_fieldtrip_bridge.viz.overview import describe, plot_positions, plot_signals


def evoked(data, types="eeg"):
    info = mne.create_info(["Fz", "Oz"][: len(data)], 100.0, types)
    return mne.EvokedArray(np.array(data), info)


def section(record):
    report = mne.Report(verbose="error")
    record.add_to_report(report)
    return report.html[0]


def drawn(inst, entries=()):
    ax = plot_signals(inst, entries)[0].axes[0]
    return ax.get_title("right"), np.array([line.get_ydata() for line in ax.lines])


def test_what_would_warn_comes_first():
    entries = [Entry("a", "stated", "One."), Entry("b", "guessed", "Two.")]
    page = section(Record("x", [*entries, Entry("c", "lost", "Three.", True)]))
    assert page.index("Three.") < page.index("Two.") < page.index("One.")


def test_history_names_only_the_filters_that_were_on():
    options = dict(lpfilter="yes", lpfreq=30.0, hpfilter="no", hpfreq=1.0)
    page = section(Record("x", history=[Step("ft_preprocessing", options)]))
    assert "lpfreq = 30" in page and "hpfreq" not in page


def test_the_middle_of_a_long_history_is_folded():
    page = section(Record("x", history=[Step(f"f{k}_", {}) for k in range(30)]))
    order = [page.index(x) for x in ("f0_", "<details>", "f15_", "</details>", "f29_")]
    assert order == sorted(order)


def test_text_from_a_file_stays_text_and_equal_names_give_two_sections(tmp_path):
    odd = r"<u>$\x$&</u>"
    inst = evoked([[1e-6, 2e-6]]).rename_channels({"Fz": odd})
    inst.info["chs"][0]["loc"][:3] = 0, 0.05, 0.05
    steps = [Step(odd, dict(operation=odd))]
    record = Record(odd, [Entry(odd, "lost", odd)], steps, inst)
    report = mne.Report(verbose="error")
    record.add_to_report(report)
    record.add_to_report(report)
    report.save(tmp_path / "a.html", open_browser=False, verbose="error")
    page, text, parser = (tmp_path / "a.html").read_text("utf-8"), [], HTMLParser()
    parser.handle_data = text.append
    parser.feed(page)
    assert odd not in page
    # Contents, title, topic, decision, function and option, in each section.
    assert "".join(text).count(odd) == 12


def test_meg_is_drawn_in_the_head_frame_in_cm_or_said_not_to_be():
    info = mne.create_info(["a"], 100.0, "mag")
    info["chs"][0]["loc"][:3] = 0.01, 0.02, 0.03
    info["dev_head_t"] = None
    assert "MEG is in the device's frame" in plot_positions(info)[1]
    shift = mne.transforms.translation(0, 0, 0.04)
    info["dev_head_t"] = mne.Transform("meg", "head", shift)
    above, side = (ax.collections[0] for ax in plot_positions(info)[0].axes)
    np.testing.assert_allclose(above.get_offsets(), [[1, 2]])
    np.testing.assert_allclose(side.get_offsets(), [[2, 7]])


def test_a_frontal_channel_is_marked_by_its_name_even_at_the_ear():
    inst = evoked([[0.0], [0.0]])
    assert plot_positions(inst) == (None, "The channels have no positions.")
    inst.info["chs"][0]["loc"][:3] = 0.08, 0, 0
    texts = {x.get_text(): x for x in plot_positions(inst)[0].axes[0].texts}
    np.testing.assert_allclose(texts["Fz\nfrontal"].xy, (8, 0))


@pytest.mark.parametrize(
    ("units", "label", "factor"),
    [("uV", "µV", 1), ("mV", "µV", 1e3), ("none", "no unit", 1)],
)
def test_signals_are_shown_in_the_unit_that_the_record_has(units, label, factor):
    data = ftb.to_fieldtrip(evoked([[1.0, 2.0]]))
    record = ftb.check(data, units=units)
    title, lines = drawn(record._inst, record.entries)
    assert label in title
    np.testing.assert_allclose(lines, [[factor, 2 * factor]])


def test_the_square_of_a_voltage_is_shown_in_square_microvolts():
    cfg = dict(operation="x1.^2", parameter="avg", version=dict(name="ft_math"))
    data = ftb.to_fieldtrip(evoked([[4.0, 9.0]])).replace(cfg=cfg)
    record = ftb.check(data, units="uV")
    title, lines = drawn(record._inst, record.entries)
    assert title.endswith("µV²")
    np.testing.assert_allclose(lines, [[4, 9]])


def test_projectors_are_not_applied_and_no_epoch_is_dropped():
    samples = np.full((2, 300), 1e-6)
    samples[0, 5] = 1.0
    raw = mne.io.RawArray(samples, evoked(samples).info, verbose="error")
    raw.set_eeg_reference(projection=True, verbose="error")
    events = np.array([[0, 0, 1], [100, 0, 1]])
    options = dict(baseline=None, proj=False, reject=dict(eeg=1e-3), verbose="error")
    epochs = mne.Epochs(raw, events, tmin=0, tmax=0.5, **options)
    np.testing.assert_allclose(drawn(epochs)[1], 1)
    assert len(epochs.events) == 2 and not epochs.preload and not epochs.proj


@pytest.mark.parametrize("data", [[[np.nan, np.inf]], [[1j, 2]], [[1.0]]])
def test_odd_values_are_drawn_and_leave_no_figure_open(data):
    before = plt.get_fignums()
    assert "<img" in section(Record("x", _inst=evoked(data)))
    assert plt.get_fignums() == before


@pytest.mark.parametrize("inst", [None, [], (np.ones(2), {}), mne.bem.ConductorModel()])
def test_an_object_with_nothing_to_draw_gives_the_tables_alone(inst):
    page = section(Record("x", [Entry("a", "given", "One.")], _inst=inst))
    assert "One." in page and "<img" not in page


def test_power_is_in_square_microvolts_until_mne_corrects_its_baseline():
    power = np.full((1, 2, 3), 4e-12)
    info = evoked([[0.0]]).info
    tfr = mne.time_frequency.AverageTFRArray(info, power, np.arange(3) / 100, [5, 6])
    for label, value in (("µV²", 4), ("values as they are", 1)):
        ax = plot_signals(tfr, [])[0].axes[0]
        assert ax.get_title("right").endswith(label)
        np.testing.assert_allclose(ax.collections[0].get_array(), value)
        tfr.apply_baseline((None, None), mode="ratio", verbose="error")


def test_the_report_tells_the_trials_and_counts_the_guesses():
    record = ftb.check(ftb.datasets.sample_path(), event_id={"<left>": 1})
    assert "79 channels; 16 trials (8 of '<left>', 8 of '2')" in describe(record._inst)
    page = section(record)
    assert "16 trials" in page and "<left>" not in page
    assert "Check the guess below" in section(Record("x", [Entry("a", "guessed", "")]))
    assert "Check the" not in section(Record("x", [Entry("a", "stated", "")]))


@pytest.mark.parametrize(("z_m", "is_inside"), [(0.08, True), (0.15, False)])
def test_a_meg_sensor_inside_the_head_is_remarked_on(z_m, is_inside):
    info = mne.create_info(["a"], 100.0, "mag")
    info["chs"][0]["loc"][:3] = 0, 0, z_m
    info["dev_head_t"] = mne.Transform("meg", "head")
    assert ("inside that head" in plot_positions(info)[1]) == is_inside


def test_the_brains_channels_are_drawn_before_the_references():
    assert drawn(evoked([[1e-12], [1e-12]], ["ref_meg", "mag"]))[0].startswith("mag")
