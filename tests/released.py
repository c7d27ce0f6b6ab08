"""The inputs of the files in ``data/released``."""

import mne
import numpy as np

from mne_fieldtrip_bridge.geometry.points import sphere_points


def recording():
    labels = ["Fz", "Cz", "Pz", "Oz", "C3", "C4", "eye"]
    info = mne.create_info(labels, 100.0, ["eeg"] * 6 + ["eog"])
    samples = np.random.default_rng(0).normal(0, 2e-5, (7, 200))
    raw = mne.io.RawArray(samples, info, first_samp=30).set_montage("easycap-M1")
    raw.set_meas_date(1e9).set_eeg_reference(projection=True)
    raw.info["bads"], raw.info["line_freq"] = ["Oz"], 50.0
    return raw.set_annotations(mne.Annotations([0.5, 1.0], [0.1, 0], ["blink", "tone"]))


def small_array():
    normals = sphere_points(24)[:12]
    info = mne.create_info([f"S{k}" for k in range(12)], 100.0, "mag")
    for ch, normal in zip(info["chs"], normals):
        across = np.cross([1, 0, 0], normal) / np.linalg.norm(normal[1:])
        ch["loc"][:3] = 0.12 * normal + [0, 0, 0.04]
        ch["loc"][3:] = *across, *np.cross(normal, across), *normal
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    return info
