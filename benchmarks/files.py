"""Reading and writing large files, against MNE's reader, SciPy and hdf5storage.

``python -m benchmarks.files reading opening`` runs only those parts.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import deflate
import h5py
import hdf5storage
import mne
import numpy as np
import scipy.io
from isal import isal_zlib

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands._conversion import convert_file
from mne_fieldtrip_bridge.runtime.workers import Workers

from .measure import PUBLIC, best_time, peak_bytes, report

N_CHANNELS = 128
N_BYTES = 200 * N_CHANNELS * 1000 * 8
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


def inflate_v7(fname: Path) -> Callable[[], Any]:
    """Return the floor of a v7 file: its one stream, inflated on one core and dropped."""

    def work() -> None:
        inflater = isal_zlib.decompressobj()
        with open(fname, "rb") as file:
            file.seek(128 + 8)  # the header, and the variable's tag
            while piece := file.read(2**19):
                inflater.decompress(piece)
        assert inflater.eof

    return work


def inflate_v73(fname: Path) -> Callable[[], Any]:
    """Return the floor of a v7.3 file: its trials' chunks, inflated on all cores and dropped.

    Finding the chunks is not timed.
    """
    with h5py.File(fname) as file:
        trials = [file[reference] for reference in file["data/trial"][:, 0]]
        n_bytes, tail = 8 * int(np.prod(trials[0].chunks)), 4 * trials[0].fletcher32
        chunks = [
            [trial.id.get_chunk_info(k) for k in range(trial.id.get_num_chunks())]
            for trial in trials
        ]

    def inflate(trial: list[Any]) -> None:
        start = min(chunk.byte_offset for chunk in trial)
        stop = max(chunk.byte_offset + chunk.size for chunk in trial)
        span = np.fromfile(fname, np.uint8, stop - start, offset=start).data
        for chunk in trial:
            at = chunk.byte_offset - start
            deflate.zlib_decompress(span[at : at + chunk.size - tail], n_bytes)

    def work() -> None:
        with Workers() as workers:
            for trial in chunks:
                workers.submit(partial(inflate, trial))

    return work


def compare_reading(
    what: str, fname: Path, least: float = 1, floor: Callable[[], Any] | None = None
) -> None:
    """Report our time against MNE's, and against that of inflating alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # In turns, so that a busy moment slows both.
        jobs = [lambda: ftb.read_epochs(fname), floor or (lambda: None)]
        ours, lowest = np.min(
            [[best_time(j, 1) for j in jobs] for _ in range(4)], axis=0
        )
        theirs = best_time(
            lambda: mne.read_epochs_fieldtrip(fname, None), 1 if least > 10 else 2
        )
    inflating = f", inflating alone {lowest:.3f} s" if floor else ""
    print(f"read_epochs, {what}: ours {ours:.3f} s, MNE {theirs:.3f} s{inflating}")
    if floor:
        report("    our time / the floor", ours / lowest, most=1.3)
    report("    MNE's time / ours", theirs / ours, least=least)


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


def peer_writers(data: ftb.RawData) -> dict[str, Callable[[Path], Any]]:
    """Return SciPy's and hdf5storage's writers of these data, by version."""
    plain = for_peers(data)
    return {
        "7": lambda f: scipy.io.savemat(f, plain, do_compression=True),
        "7.3": lambda f: hdf5storage.savemat(
            str(f), plain, store_python_metadata=False
        ),
    }


def reading(folder: Path) -> None:
    """Compare on 205 MB. The files that are read are the peers' own."""
    v7, v73 = folder / "peer7.mat", folder / "peer7.3.mat"
    for version, peer in peer_writers(noise()).items():
        peer(folder / f"peer{version}.mat")
    compare_reading("large v7", v7, floor=inflate_v7(v7))
    compare_reading("large v7.3, hdf5storage's chunks", v73, floor=inflate_v73(v73))
    chunk_as_matlab(v73)
    compare_reading("large v7.3, MATLAB's chunks", v73, floor=inflate_v73(v73))
    for version, fname in (("7", v7), ("7.3", v73)):
        peak = peak_bytes(prepare, "read", fname) / N_BYTES
        report(f"read v{version}: peak memory / the samples", peak, most=1.3)


def opening(folder: Path) -> None:
    """Compare a full read of 2 GB in 2000 trials with one lazy trial."""
    data, fname = noise(), folder / "long.mat"
    data = data.replace(
        trial=data.trial * 10, time=data.time * 10, trialinfo=np.ones(2000)
    )
    ftb.write(fname, data, version="7.3")
    full, lazy = (
        best_time(lambda: ftb.read_epochs(fname), 2),
        best_time(lambda: one_trial(fname)),
    )
    print(f"2 GB in 2000 trials: all {full:.3f} s, one lazy trial {lazy:.3f} s")
    report("    a full read's time / one lazy trial's", full / lazy, least=20)


def writing(folder: Path) -> None:
    """Compare on 205 MB."""
    data = noise()
    peers = peer_writers(data)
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
    peak = peak_bytes(prepare, "write", mine) / N_BYTES
    report("write v7.3: peak memory / the samples", peak, most=1.3)


def histories(folder: Path) -> None:
    """Compare on files of many small values."""
    real = PUBLIC / "fieldtrip_files/CTF_epoched_v73.mat"
    if real.exists():
        compare_reading(real.name, real, 3)
    steps = [{f"option{k}": float(k) for k in range(50)} for _ in range(1000)]
    # MNE's reader skips fields called previous, and reads the rest of cfg.
    for field, least in (("history", 20), ("previous", 1)):
        fname = folder / f"{field}.mat"
        ftb.write(fname, noise(20).replace(cfg={field: steps}), version="7.3")
        compare_reading(f"50,000 datasets in cfg.{field}", fname, least)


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


PARTS = {
    part.__name__: part for part in (reading, opening, histories, writing, scaling)
}


def main(names: Sequence[str] = ()) -> None:
    """Print the ratios of the parts that are named, or of all."""
    if unknown := set(names) - set(PARTS):
        sys.exit(f"Unknown: {', '.join(unknown)}. There are {', '.join(PARTS)}.")
    mne.set_log_level("error")
    for name in names or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
