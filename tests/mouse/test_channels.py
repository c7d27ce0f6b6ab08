"""The mouse's array, layouts, reference and figures keep left and right apart."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.mouse.array import (
    align_electrodes,
    array38,
    project_electrodes,
    scale_electrodes,
    to_montage,
)
from mne_fieldtrip_bridge.mouse.coordinates import (
    paxinos_to_stereotaxic,
    paxinos_transform,
    stereotaxic_to_paxinos,
)
from mne_fieldtrip_bridge.mouse.layout import default_layout, make_layout
from mne_fieldtrip_bridge.mouse.reference import average_reference
from mne_fieldtrip_bridge.mouse.tables import read_electrodes
from mne_fieldtrip_bridge.structures.transform import convert_axes, convert_units
from mne_fieldtrip_bridge.viz.multiplot import plot_multi
from mne_fieldtrip_bridge.viz.topography import plot_topography
from tests.files import DATA

ARRAY, LAYOUT = array38(), default_layout()
NAMES = ["VPM", *ARRAY.label[::-1], "Sync", "HL1"]
TIME, FREQ = np.arange(-5, 15) / 100, np.array([4.0, 8, 16])
MARKS = (["FC1", "FC2"], ["P1", "P2"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_even_electrodes_are_right_and_fp2_is_in_front():
    pos = dict(zip(ARRAY.label, ARRAY.elecpos))
    assert pos["FP2"][0] > 0 > pos["FP2"][2]
    assert all((p[0] > 0) == (int(name[-1]) % 2 == 0) for name, p in pos.items())
    assert pos["P6"][1] < pos["P2"][1]
    assert_allclose(pos["FC1"] + pos["FC2"], 0, atol=1e-12)


def test_stereotaxic_targets_scale_with_the_animal():
    for scale, expected in dict(all=[1.3571, -2.7143], ap=[1.5, -3]).items():
        size = dict(bregma_lambda=3.8, scale=scale)
        pos = stereotaxic_to_paxinos([[-2, 1.5, -3]], **size)
        assert_allclose(pos, [[*expected, 1.8095]], atol=1e-4)
        assert_allclose(paxinos_to_stereotaxic(pos, **size), [[-2, 1.5, -3]])
    with pytest.warns(RuntimeWarning, match="above the skull"):
        stereotaxic_to_paxinos([-2, 1.5, 3])


@pytest.mark.parametrize("distance", [0.42, 9])
def test_a_distance_that_no_mouse_has_is_reported_once(distance):
    with pytest.warns(RuntimeWarning, match="mm apart") as caught:
        paxinos_transform([0, 0, 0], [0, 0, distance], [0, -1, 0])
    assert len(caught) == 1


def test_the_array_covers_more_of_a_smaller_animal():
    assert_allclose(array38(bregma_lambda=3.5).elecpos, ARRAY.elecpos * 1.2, atol=1e-12)
    with pytest.raises(ValueError, match="align_electrodes"):
        scale_electrodes(ARRAY.replace(coordsys=None), 3.5)


@pytest.mark.parametrize("axes, below", [("ras", [0, 0, -1]), ("las", [0, 0, -1])])
def test_alignment_undoes_any_unit_and_handedness(axes, below):
    elec = convert_units(convert_axes(ARRAY, axes), "cm")
    aligned = align_electrodes(elec, *MARKS, below)
    assert_allclose(aligned.elecpos, ARRAY.elecpos, atol=1e-12)


def test_a_midsagittal_point_above_the_skull_is_noticed():
    with pytest.warns(RuntimeWarning, match="odd-numbered"):
        align_electrodes(ARRAY, *MARKS, [0, 1, 0])


def test_the_montage_is_in_metres_with_x_right_and_y_forward():
    raw = mne.io.RawArray(np.zeros((38, 2)), mne.create_info(ARRAY.label, 100, "eeg"))
    raw.set_montage(to_montage(ARRAY))
    assert_allclose(
        raw.info["chs"][0]["loc"][:3], [1.461e-3, 3.46e-3, 8.2e-5], atol=1e-6
    )


def test_electrodes_land_on_a_face_an_edge_or_a_corner():
    corners = np.array([[0, 0, 0], [0.4, 0, 0], [0, 0.4, 0]])
    mesh = ftb.Mesh(pos=corners, tri=np.array([[1, 2, 3]]), unit="cm")
    pos = np.array([[1, 1, 0.5], [2.5, 2.5, 0], [-3, -4, 0]])
    elec = ftb.Elec(label=list("abc"), elecpos=pos, chanpos=pos, unit="mm")
    with pytest.warns(RuntimeWarning, match=r"^c lay .* 5 mm"):
        new = project_electrodes(elec, mesh)
    assert_allclose(new.elecpos, [[1, 1, 0], [2, 2, 0], [0, 0, 0]], atol=1e-12)
    assert_allclose(new.chanpos, new.elecpos)
    with pytest.raises(ValueError, match="coordsys"):
        project_electrodes(ARRAY, mesh.replace(coordsys="ras"))


def test_the_tutorials_table_aligns_to_the_standard_array():
    elec = read_electrodes(DATA / "mouse" / "array38.tsv")
    assert_allclose(
        align_electrodes(elec, *MARKS, [0, 0, 1]).elecpos, ARRAY.elecpos, atol=1e-12
    )


@pytest.mark.parametrize(
    "text, encoding",
    [
        ("label,x,y,z\r\na,1.5,-2,3\r\n\r\nb,0,-1,2\r\n,,,\r\n", "utf-8-sig"),
        ("Name\tX (mm)\tY (mm)\tZ (mm)\na\t1.5\t−2\t3\nb\t0\t-1\t2", "utf-16"),
        ("Maus für 7;;;\n\nElektrode;x;y;z\na;1,5;-2;3\nb;0;-1;2\n", "cp1252"),
        ("My array\na 1.5 -2 3\nb  0 -1 2\n", "utf-16-be"),
        (",pos_z,pos_x,pos_y,Channel name\n0,3,1.5,-2,a\n1,2,0,-1,b\n", "ascii"),
        ("site,A/P (mm),M/L (mm),D/V (mm)\na,-3,1.5,-2\nb,-2,0,-1\n", "ascii"),
    ],
)
def test_tables_are_read_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    elec = read_electrodes(tmp_path / "a.csv")
    assert elec.label == ["a", "b"]
    assert_array_equal(elec.elecpos, [[1.5, -2, 3], [0, -1, 2]])
    assert elec.coordsys == ("paxinos" if "A/P" in text else None)


@pytest.mark.parametrize(
    "text, words",
    [
        ("label,x,y,z\na,1,5,2,3\n", "line 2 has more"),
        ("label,x,y,z\na,1,,3\n", "line 2 has '' for y"),
        ("label;x;y;z\na;1,5;2;3\nb;1.5;2;3\n", "line 2 has a comma"),
        ("label,front,side,depth\na,1,2,3\n", "line 1"),
        ("a,1,2,3,4\n", "line 1"),
        ("1,2,3,1\n-1.5,2,3,2\n", "line 1"),
        ("label,AP,ML,depth\na,1,2,3\n", "'depth' beside AP and ML"),
        ("a,1,2,3\na,2,3,4\n", "lines 1 and 2"),
        ("label,x_cm,y_cm,z_cm\na,1,2,3\n", "unit='cm'"),
        ("a,1,2,3\nTotal,1,2,3\n", "line 2 .* no electrode"),
        ('label,x,y,z\n"a\nb",1,2,3\n', "line 2 has an unclosed quote"),
        ("", "no row"),
    ],
)
def test_an_ambiguous_table_names_its_line(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=f"a.csv: .*{words}"):
        read_electrodes(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "text",
    [
        "label,AP,ML\n1,-3,1.5\n2,2,0\n",
        "ML (mm);AP (mm);Kanal\n1,5;-3;1\n0;2;2\n",
        "1\t1.5\t0\t3\n2\t0\t0\t-2\n",
    ],
)
def test_a_table_may_lack_dv_or_have_numbers_for_labels(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    elec = read_electrodes(tmp_path / "a.csv", coordsys="paxinos")
    assert elec.label == ["1", "2"]
    assert_array_equal(elec.elecpos, [[1.5, 0, 3], [0, 0, -2]])


@pytest.mark.parametrize("angle", [0, 0.7, np.pi])
@pytest.mark.parametrize("y_axis", ["up", "down"])
def test_a_photograph_at_any_angle_gives_the_same_layout(angle, y_axis):
    def photo(mm):
        z = (np.asarray(mm) @ [1, 1j]) * np.exp(1j * angle) * 122 / 4.2
        return np.stack([z.real, z.imag if y_axis == "up" else -z.imag], -1) + [
            343,
            252,
        ]

    given = (ARRAY.label, photo(LAYOUT.pos), photo([0, 0]), photo([0, -4.2]))
    shape = np.array([[5, 0], [0, 6], [-4, -7]])
    for option in (y_axis, None):
        layout = make_layout(
            *given, bregma_lambda=3.78, mask=photo(shape), y_axis=option
        )
        assert_allclose(layout.pos, LAYOUT.pos, atol=1e-12)
        assert_allclose(layout.mask[0], shape * 0.9, atol=1e-12)
        assert_allclose(layout.outline[0], LAYOUT.outline[0] * 0.9)
    with pytest.warns(RuntimeWarning, match="odd-numbered"):
        make_layout(*given, y_axis="up" if y_axis == "down" else "down")


def test_labels_without_sides_need_the_y_axis():
    with pytest.warns(RuntimeWarning, match="y_axis"):
        layout = make_layout(["a"], [[60, 10]], [50, 20], [50, 62])
    assert_allclose(layout.pos, [[1, 1]])


@pytest.mark.parametrize("kind", ["rawdata", "timelock", "raw", "epochs", "evoked"])
def test_the_average_reference_leaves_the_depth_channel_alone(kind):
    x = np.random.default_rng(0).normal(size=(41, 20))
    info, before = mne.create_info(NAMES, 100, "eeg"), x.copy()
    data = dict(
        rawdata=lambda: ftb.RawData(label=NAMES, trial=[x], time=[TIME], elec=ARRAY),
        timelock=lambda: ftb.Timelock(label=NAMES, avg=x, time=TIME, elec=ARRAY),
        raw=lambda: mne.io.RawArray(x, info),
        epochs=lambda: mne.EpochsArray(x[None], info),
        evoked=lambda: mne.EvokedArray(x, info),
    )[kind]()
    new, expected = average_reference(data), x.copy()
    expected[1:39] -= x[1:39].mean(axis=0)
    if kind in ("rawdata", "timelock"):
        found = new.trial[0] if kind == "rawdata" else new.avg
        rows = [new.elec.label.index(name) for name in ARRAY.label]
        assert_allclose(new.elec.tra[rows], np.eye(38) - 1 / 38, atol=1e-12)
    else:
        found = new.get_data().squeeze()
        assert new.info["bads"] == []
    assert_allclose(found, expected, atol=1e-12)
    assert_array_equal(x, before)


def test_another_array_must_be_named_and_bad_channels_stay_out():
    info = mne.create_info(["F1", "F2", "a", "b", "deep"], 100, "eeg")
    info["bads"] = ["b"]
    evoked = mne.EvokedArray(np.array([[1.0], [2], [6], [50], [70]]), info)
    with pytest.raises(ValueError, match="Name the electrodes"):
        average_reference(evoked)
    new = average_reference(evoked, ["eeg", "-deep"])
    assert_allclose(new.data[:, 0], [-2, -1, 3, 50, 70])
    assert new.info["bads"] == ["b"]


def response(kind):
    """Return data that are zero but for AF8, at 0.1 s and 16 Hz, and a large VPM."""
    x = np.zeros((41, 3, 20))
    x[NAMES.index("AF8"), 2, 15], x[0] = 2, 99
    info = mne.create_info(NAMES, 100, "eeg")
    if kind == "timelock":
        return ftb.Timelock(label=NAMES, avg=x[:, 2], time=TIME)
    if kind == "evoked":
        return mne.EvokedArray(x[:, 2] * 1e-6, info, tmin=TIME[0])
    if kind == "freq":
        trials = np.stack([0 * x, 2 * x])
        return ftb.Freq(label=NAMES, powspctrm=trials, freq=FREQ, time=TIME)
    return mne.time_frequency.AverageTFRArray(info, x, TIME, FREQ)


@pytest.mark.parametrize("kind", ["timelock", "evoked", "freq", "tfr", "vector"])
def test_a_right_frontal_response_is_drawn_at_the_upper_right(kind):
    if kind == "vector":
        figure = plot_topography(response("timelock").avg[:, 15], LAYOUT, labels=NAMES)
    else:
        freq = 16 if kind in ("freq", "tfr") else None
        figure = plot_topography(response(kind), LAYOUT, time=0.1, freq=freq)
    axes = figure.axes[0]
    assert axes.images[0].get_clim() == pytest.approx((0, 2))
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]

    def colour(*point):
        x, y = axes.transData.transform(point).astype(int)
        return pixels[y, x]

    assert colour(2.4, 2.6)[0] > 200 > 100 > colour(-2.4, 2.6)[0]
    assert (colour(4.4, -6.8) == 255).all()  # beyond the mask
    assert not axes.xaxis_inverted() and not axes.yaxis_inverted()


@pytest.mark.parametrize("kind", ["timelock", "evoked", "freq", "tfr"])
def test_each_channel_is_drawn_in_its_own_box(kind):
    axes = plot_multi(response(kind), LAYOUT).axes[0]
    drawn = {x.get_label(): x for x in (*axes.lines, *axes.collections)}
    assert set(NAMES) & set(drawn) == set(ARRAY.label)
    if kind in ("freq", "tfr"):
        assert drawn["AF8"].get_array()[2, 15] == 2
        peak = drawn["AF8"].get_coordinates()[3, 16]
    else:
        points = drawn["AF8"].get_xydata()
        peak = points[points[:, 1].argmax()]
    offset = (peak - LAYOUT.pos[4]) / [LAYOUT.width[4], LAYOUT.height[4]]
    assert_allclose(offset, [0.3, 0.5], atol=0.02)


@pytest.mark.parametrize(
    "options, words",
    [
        (dict(time=100), "selects nothing"),
        (dict(freq=10), "no freq axis"),
        (dict(parameter="stat"), "stat is missing"),
    ],
)
def test_a_selection_beyond_the_data_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        plot_topography(response("timelock"), LAYOUT, **options)
