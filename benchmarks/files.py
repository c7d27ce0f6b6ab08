"""Reading and writing large files, against MNE's reader, SciPy and hdf5storage."""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import hdf5storage
import mne
import numpy as np
import scipy.io

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands._conversion import convert_file

from .measure import PUBLIC, best_time, peak_bytes, report

N_CHANNELS = 128
LABELS = [f"E{k}" for k in range(1, N_CHANNELS + 1)]


def noise(n_trials: int = 200, n_samples: int = 1000) -> ftb.RawData:
    """Return trials of noise; 205 MB by default."""
    rng = np.random.default_rng(0)
    return ftb.RawData(
        label=LABELS,
        trial=[
            rng.normal(size=(N_CHANNELS, n_samples)) * 1e-5 for _ in range(n_trials)
        ],
        time=[np.arange(n_samples) / 1000] * n_trials,
        trialinfo=np.ones(n_trials),
    )


def for_peers(data: ftb.RawData) -> dict[str, Any]:
    """Return the structure as SciPy and hdf5storage take it."""
    cells = np.empty((2, 1, len(data.trial)), object)
    for index, (trial, time) in enumerate(zip(data.trial, data.time)):
        cells[0, 0, index], cells[1, 0, index] = trial, time[None]
    label = np.array(LABELS, object)[:, None]
    fields = dict(
        trial=cells[0], time=cells[1], trialinfo=data.trialinfo, fsample=1000.0
    )
    return dict(data=fields | dict(label=label))


def chunk_as_matlab(fname: Path) -> None:
    """Store the trials as MATLAB does: deflated chunks of 64 kB, with no shuffling."""
    with h5py.File(fname, "r+") as file:
        cell = file["data/trial"]
        for index in range(len(cell)):
            old = file[cell[index, 0]]
            options = dict(
                chunks=(64, N_CHANNELS), compression="gzip", compression_opts=3
            )
            new = file["#refs#"].create_dataset(
                f"trial{index}", data=old[()], **options
            )
            new.attrs["MATLAB_class"] = old.attrs["MATLAB_class"]
            cell[index, 0] = new.ref


def compare_reading(what: str, fname: Path, least: float) -> None:
    """Report MNE's time over ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours = best_time(lambda: ftb.read_epochs(fname))
        theirs = best_time(
            lambda: mne.read_epochs_fieldtrip(fname, None), 1 if least > 10 else 3
        )
    report(f"read_epochs, {what}: MNE's time / ours", theirs / ours, least=least)


def prepare(job: str, fname: Path) -> Callable[[], Any]:
    """Return a job whose memory is measured, with the modules loaded."""
    mne.set_log_level("error")
    ftb.read_epochs(ftb.datasets.sample_path())
    jobs = dict(
        read=lambda: ftb.read_epochs(fname),
        write=lambda: ftb.write(fname, noise(), version="7.3", overwrite=True),
        trial=lambda: one_trial(fname),
        there=lambda: convert_file(fname, fname.with_name("a-epo.fif")),
        back=lambda: convert_file(fname.with_name("a-epo.fif"), fname, overwrite=True),
    )
    return jobs[job]


def one_trial(fname: Path) -> np.ndarray:
    """Open a file lazily and read one trial."""
    return ftb.read_epochs(fname, preload=False)[77].get_data()


def writing_and_reading(folder: Path) -> None:
    """Compare on 205 MB. The files that are read are the peers' own."""
    data = noise()
    size, plain = sum(trial.nbytes for trial in data.trial), for_peers(data)
    peers = {
        "7": lambda f: scipy.io.savemat(f, plain, do_compression=True),
        "7.3": lambda f: hdf5storage.savemat(
            str(f), plain, store_python_metadata=False
        ),
    }
    for version, peer in peers.items():
        mine, other = folder / f"ours{version}.mat", folder / f"peer{version}.mat"
        ours = best_time(
            lambda v=version, f=mine: ftb.write(f, data, version=v, overwrite=True)
        )
        theirs = best_time(lambda p=peer, f=other: p(f), 1)
        report(f"write v{version}: the peer's time / ours", theirs / ours, least=5)
        report(
            f"write v{version}: our size / the peer's",
            mine.stat().st_size / other.stat().st_size,
            most=1.1,
        )
    compare_reading("large v7", folder / "peer7.mat", 1.5)
    compare_reading("large v7.3, hdf5storage's chunks", other, 3)
    chunk_as_matlab(other)
    compare_reading("large v7.3, MATLAB's chunks", other, 3)
    for job, fname in (("read", other), ("write", mine)):
        report(
            f"{job} v7.3: peak memory / the samples",
            peak_bytes(prepare, job, fname) / size,
            most=1.3,
        )


def histories(folder: Path) -> None:
    """Compare on files of many small values."""
    real = PUBLIC / "fieldtrip_files/CTF_epoched_v73.mat"
    if real.exists():
        compare_reading(real.name, real, 3)
    steps = [{f"option{k}": float(k) for k in range(50)} for _ in range(1000)]
    # MNE's reader skips fields called previous, and reads the rest of cfg.
    for field in ("history", "previous"):
        fname = folder / f"{field}.mat"
        ftb.write(fname, noise(20).replace(cfg={field: steps}), version="7.3")
        compare_reading(f"50,000 datasets in cfg.{field}", fname, 20)


def scaling(folder: Path) -> None:
    """Compare files of 205 MB and 2 GB, and open the larger lazily."""
    fname, times = folder / "scaled.mat", {}
    for shape in ((200, 1000), (200, 10_000), (2000, 1000)):
        data = noise(*shape)
        write = best_time(
            lambda d=data: ftb.write(fname, d, version="7.3", overwrite=True), 2
        )
        del data
        read = best_time(lambda: ftb.read_epochs(fname), 2)
        times[shape] = write, read
        if shape != (200, 1000):
            what = f"2 GB in {shape[0]} trials"
            lazy = best_time(lambda: one_trial(fname))
            report(
                f"{what}: a full read's time / one lazy trial's", read / lazy, least=20
            )
            peak = peak_bytes(prepare, "trial", fname) / 1e6
            report(f"{what}: peak memory for one lazy trial, MB", peak, most=100)
    for what, shape in (("trials", (2000, 1000)), ("samples", (200, 10_000))):
        for job, large, small in zip(("write", "read"), times[shape], times[200, 1000]):
            report(f"{job} v7.3: time for ten times the {what}", large / small, most=12)
    for job, name in (("there", "to"), ("back", "from")):
        peak = peak_bytes(prepare, job, fname) / 2.048e9
        report(f"2 GB: convert {name} FIF, peak memory / the samples", peak, most=0.25)


def main() -> None:
    """Print the ratios."""
    mne.set_log_level("error")
    for part in (writing_and_reading, histories, scaling):
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder))
