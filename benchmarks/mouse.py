"""The simulated mouse study, from its files to the atlas label, at full size."""

import tempfile
import time
from collections.abc import Callable
from typing import Any

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

from .measure import peak_bytes, report


def analyse(
    study: Any,
    resolution: float = 0.047,
    n_vertices: int = 1500,
    done: Callable[[str], None] = lambda step: None,
) -> tuple[np.ndarray, str | None]:
    """Return the peak's position and region. ``done`` is called after each step."""
    mouse = ftb.mouse
    trl = ftb.define_trials(
        study.recording, "analog", channel="HL1", prestim=1, poststim=2
    )
    cleaning = dict(demean=True, bsfreq=(59, 61), lpfreq=100)
    data = ftb.cut_trials(study.recording, trl, channel=["EEG", "-VPM"], **cleaning)
    data = mouse.average_reference(data)
    done("trials")
    after, before = (
        ftb.freq_analysis(
            ftb.redefine_trials(data, toilim=(start, start + 0.4995)),
            output="powandcsd",
            foi=10,
            tapsmofrq=4,
        )
        for start in (-0.05, -0.55)
    )
    done("cross-spectra")
    mri, atlas = (
        mouse.reslice(
            mouse.align_volume(
                read(fname, axes="ria", unit="mm"), **study.landmarks, voxels=True
            ),
            resolution=resolution,
        )
        for read, fname in (
            (mouse.read_volume, study.mri),
            (mouse.read_atlas, study.atlas),
        )
    )
    done("read, align and reslice")
    segmented = mouse.segment(mri, threshold=6000, dilate=round(0.42 / resolution))
    done("segmentation")
    meshes = mouse.make_meshes(segmented, n_vertices)
    done("meshes")
    elec, grid = (
        mouse.project_electrodes(mouse.array38(), meshes[0]),
        mouse.make_grid(meshes[1]),
    )
    fwd = mouse.make_forward(elec, meshes, (0.33 / 80, 0.33), grid)
    done(f"lead field of {fwd['nsource']} sources")
    contrast = mouse.dics_contrast(after, before, fwd, rank=37, common=True)
    done("DICS")
    mouse.interpolate_source(contrast, mri)
    peak = mouse.find_peak(contrast)
    region = mouse.label_at(atlas, peak)
    done("interpolation and atlas")
    return peak, region


def prepare(study: Any) -> Callable[[], None]:
    """Return the analysis, which prints each step's time."""
    mne.set_log_level("error")
    times = [time.perf_counter()]

    def done(step: str) -> None:
        times.append(time.perf_counter())
        print(f"  {step:<32}{times[-1] - times[-2]:6.1f} s", flush=True)

    def work() -> None:
        peak, region = analyse(study, done=done)
        print(f"  found in {region}; simulated in {study.region}")
        report(
            "mouse: distance from the simulated source, mm",
            np.linalg.norm(peak - study.source),
            most=0.5,
        )

    return work


def main() -> None:
    """Print the times, the error and the memory."""
    with tempfile.TemporaryDirectory() as folder:
        study = ftb.datasets.simulate_mouse_study(folder, n_trials=88, n_voxels=256)
        report("mouse: peak memory, GB", peak_bytes(prepare, study) / 1e9, most=4)
