"""Draw the axes of CTF's head frame, MNE's head frame and CTF's dewar, from above."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Circle, Ellipse, Polygon

# The title, the direction of +x in degrees from the right ear, and the caption.
FRAMES = [
    ("CTF's head frame", 90, 'coordsys "ctf", usually in cm\nmoves with the head'),
    ("MNE's head frame", 0, 'coordsys "neuromag", in m\nmoves with the head'),
    ("CTF's dewar frame", 45, 'coordsys "dewar", usually in cm\nfixed to the helmet'),
]

fig, axes = plt.subplots(1, 3, figsize=(8, 3.4), layout="constrained")
for ax, (title, x_degrees, caption) in zip(axes, FRAMES, strict=True):
    skin = dict(facecolor="0.94", edgecolor="0.5")
    ax.add_patch(Polygon([(-0.16, 0.95), (0, 1.2), (0.16, 0.95)], **skin))
    for side in (-1, 1):
        ax.add_patch(Ellipse((side * 0.87, 0), 0.18, 0.4, **skin))
    ax.add_patch(Ellipse((0, 0), 1.7, 2, **skin))
    if "dewar" in title:
        ax.add_patch(Circle((0, 0), 1.28, fill=False, edgecolor="0.5", linewidth=4))
        ax.text(0, -1.52, "helmet", ha="center", va="center", color="0.3")
    else:
        ax.plot([-0.85, 0, 0.85], [0, 1, 0], "o", color="0.2", zorder=3)
        for text, x, y in [
            ("LPA", -1.2, -0.3),
            ("RPA", 1.2, -0.3),
            ("nasion", 0.6, 1.1),
        ]:
            ax.text(x, y, text, ha="center", va="center", color="0.3")
    for name, degrees, color in [("x", x_degrees, "C3"), ("y", x_degrees + 90, "C0")]:
        tip = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
        ax.arrow(0, 0, *1.4 * tip, width=0.025, head_width=0.12, color=color, zorder=2)
        ax.text(*1.75 * tip, name, color=color, size=14, ha="center", va="center")
    ax.set(xlim=(-1.9, 1.9), ylim=(-2.3, 1.95), aspect="equal", title=title)
    ax.text(0, -2.3, caption, ha="center", va="bottom")
    ax.set_axis_off()
