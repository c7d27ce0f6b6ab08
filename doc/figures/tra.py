"""How tra joins six coils into three channels, before and after a projection."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Arc

channels = ["A", "B", "C"]
colours = ["C0", "C1", "C2"]
wiring = np.hstack([np.eye(3), -np.eye(3)])
cleaned = (np.eye(3) - 1 / 3) @ wiring

fig, axes = plt.subplot_mosaic(
    [["coils", "wiring"], ["coils", "cleaned"]],
    figsize=(8, 4.6),
    width_ratios=[1, 1.25],
    layout="constrained",
)

ax = axes["coils"]
ax.add_patch(Arc((0, 0), 1.7, 1.7, theta1=15, theta2=165, color="0.5", lw=2))
ax.text(0, 0.45, "head", ha="center", color="0.4")
for index, angle in enumerate(np.radians([-32, 0, 32])):
    out = np.array([np.sin(angle), np.cos(angle)])
    across = 0.15 * np.array([out[1], -out[0]])
    colour = colours[index]
    ax.plot(*np.outer(out, [1.05, 1.7]), color=colour, lw=1)
    for number, radius in ((index + 1, 1.05), (index + 4, 1.7)):
        centre = radius * out
        ax.plot(*np.c_[centre - across, centre + across], color=colour, lw=5)
        ax.text(*(centre - 0.13 * out + across), number, ha="center", va="center")
    words = f"channel {channels[index]}\n= coil {index + 1} − coil {index + 4}"
    ax.text(*(2.02 * out), words, ha="center", va="center", color=colour, size=9)
ax.set(aspect="equal", xlim=(-1.55, 1.55), ylim=(0.1, 2.3))
ax.set_title("Three gradiometers, six coils")
ax.axis("off")

for name, tra, title in (
    ("wiring", wiring, "tra as recorded"),
    ("cleaned", cleaned, "tra after a component common to all is removed"),
):
    ax = axes[name]
    ax.imshow(tra, cmap="RdBu_r", vmin=-2, vmax=2)
    for (row, column), weight in np.ndenumerate(tra):
        words = f"{weight + 0:.2g}".replace("-", "−")
        ax.text(column, row, words, ha="center", va="center")
    ax.set(xticks=range(6), xticklabels=range(1, 7), xlabel="coil")
    ax.set(yticks=range(3), yticklabels=channels, ylabel="channel")
    ax.set_title(title, size=11)
    for label, colour in zip(ax.get_yticklabels(), colours, strict=True):
        label.set_color(colour)
