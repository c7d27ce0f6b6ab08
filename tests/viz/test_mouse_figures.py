"""The figures that check a mouse study show things where they are."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import ConvexHull

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.geometry.points import sphere_points
from mne_fieldtrip_bridge.geometry.transforms import affine

LAYOUT = ftb.mouse.default_layout()
X, Y, Z = np.indices((61, 61, 61)) * 0.15 - 4.5
SPACE = dict(
    dim=X.shape,
    transform=affine(np.eye(3) * 0.15, -4.65),
    unit="mm",
    coordsys="paxinos",
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("y_axis", ["down", "up"])
def test_a_spot_on_a_turned_photograph_lies_under_its_channel(tmp_path, y_axis):
    picture = np.zeros((200, 300, 3), "u1")
    picture[35:46, 215:226] = 255, 0, 255
    plt.imsave(tmp_path / "skull.png", picture)
    marks = dict(bregma=(180, 90), lambda_=(120, 110), y_axis=y_axis)
    spot = [220, 40 if y_axis == "down" else 159]
    layout = ftb.mouse.make_layout(["a"], [spot], **marks)
    figure = ftb.viz.plot_layout(layout, tmp_path / "skull.png", **marks)
    figure.canvas.draw()
    x, y = figure.axes[0].transData.transform(layout.pos[0]).astype(int)
    assert np.asarray(figure.canvas.buffer_rgba())[-y, x, :3].tolist() == [255, 0, 255]
    with pytest.raises(ValueError, match="together"):
        ftb.viz.plot_layout(layout, picture)


@pytest.mark.parametrize("axes, up", [("paxinos", "y"), ("als", "z"), ("lps", "z")])
def test_a_right_frontal_electrode_is_drawn_so_in_any_frame(axes, up):
    ball = sphere_points(42)
    tri = ConvexHull(ball).simplices + 1
    skull = ftb.Mesh(pos=ball / 2 - [0, 0.5, 0], tri=tri, unit="cm", coordsys="paxinos")
    elec, skull = ftb.convert_axes([ftb.mouse.array38(), skull], axes)
    panels = ftb.viz.plot_electrodes(elec, skull).axes
    above, left, behind = (
        ax.transLimits.transform(ax.lines[0].get_xydata()[elec.label.index("AF8")])
        for ax in panels
        if ax.axis()
    )
    assert min(*above, *behind, left[1]) > 0.55 and left[0] < 0.45
    assert panels[1].get_ylabel() == f"{up}, up (mm)"
    with pytest.raises(ValueError, match="coordsys"):
        ftb.viz.plot_electrodes(elec, skull.replace(coordsys="ras"))


def test_the_multiplot_is_filled_by_the_array_and_ends_at_no_power():
    change = np.linspace(-0.8, 12, 38 * 4).reshape(38, 2, 2)
    tfr = ftb.Freq(label=LAYOUT.label, powspctrm=change, freq=[4.0, 8], time=[0.0, 1])
    axes = ftb.viz.plot_multi(tfr, LAYOUT).axes[0]
    assert np.ptp(axes.transLimits.transform(LAYOUT.pos), axis=0).min() > 0.8
    drawn = axes.collections[0]
    assert drawn.get_clim() == (-1, 12)
    assert min(drawn.to_rgba(0.0)) > 0.93


def test_slices_pass_through_two_focal_sources_and_not_between():
    blobs = sum(np.exp(-(X**2 + Y**2 + (Z - z) ** 2) / 0.3) for z in (-3, 2.4))
    volume = ftb.Volume.from_struct(dict(SPACE, pow=blobs))
    panels = ftb.viz.plot_slices(volume, n_slices=6).axes[:6]
    assert min(ax.images[0].get_array().max() for ax in panels) > 0.45
    assert sum("= -" in ax.get_title() for ax in panels) == 3
    panels = ftb.viz.plot_slices(volume, n_slices=2, span=(-1, 4)).axes
    assert panels[1].get_title().endswith("z = 4.00 mm")


def test_a_plane_that_grazes_a_border_has_no_stripes():
    steps = 0.15 * (
        ((X + Y) / 1.2) % 1 - 0.5
    )  # as reslicing a tilted atlas leaves them
    tissue = 1 + (Z + 0.01 * X + steps > 0)
    atlas = ftb.Volume.from_struct(dict(SPACE, tissue=tissue, tissuelabel=["a", "b"]))
    mri = ftb.Volume.from_struct(dict(SPACE, anatomy=X))
    borders = (
        ftb.viz.plot_ortho(mri, location=(0, 0, 0), atlas=atlas).axes[0].images[-1]
    )
    assert ndimage.label(tissue[..., 30] == 1)[1] > 5
    assert ndimage.label(borders.get_array()[..., 3], np.ones((3, 3)))[1] in (1, 2)
