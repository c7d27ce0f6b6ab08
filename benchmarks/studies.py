"""A study of 20 and of 200 subjects through the command line, and a second run of each."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mne_fieldtrip_bridge as ftb

from .measure import report

# A new process starts with its parent's peak, so the command reads its own from /proc.
_COMMAND = """
import sys
from mne_fieldtrip_bridge.commands import main
status = main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


class Run(NamedTuple):
    """What one command took."""

    wall_s: float
    processor_s: float
    peak_mb: float


def convert(study: Path, expected: str) -> Run:
    """Convert a study in a new process, whose summary must start as ``expected``."""
    arguments = ["convert", str(study), "--recursive", "--out", f"{study}-out"]
    start, before = time.perf_counter(), os.times()
    done = subprocess.run(
        [sys.executable, "-c", _COMMAND, *arguments], capture_output=True, text=True
    )
    wall_s, after = time.perf_counter() - start, os.times()
    if done.returncode or not done.stdout.splitlines()[-2].startswith(expected):
        raise RuntimeError(done.stdout + done.stderr)
    return Run(
        wall_s, sum(after[2:4]) - sum(before[2:4]), int(done.stdout.split()[-1]) / 1e3
    )


def main() -> None:
    """Print the growth of time and memory, and the cost of a run with nothing to do."""
    samples = np.random.default_rng(0).normal(0, 10, (20, 32, 500))
    data = ftb.RawData(
        label=[f"EEG{n:03}" for n in range(32)],
        trial=list(samples),
        time=[np.arange(500) / 500] * 20,
        fsample=500.0,
    )
    first, second = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        ftb.write(one := Path(folder, "one.mat"), data, verbose="error")
        for n in (20, 200):
            study = Path(folder, str(n))
            for number in range(n):
                (subject := study / f"sub-{number:03}").mkdir(parents=True)
                (subject / "data.mat").write_bytes(one.read_bytes())
            first[n], second[n] = convert(study, f"{n} done"), convert(study, "0 done")
            for name, run in (("first", first[n]), ("second", second[n])):
                print(
                    f"  {n} subjects, {name} run: {run.wall_s:.2f} s, "
                    f"{run.processor_s:.2f} s of processor time, {run.peak_mb:.0f} MB"
                )
    growth = Run(*np.divide(first[200], first[20]))
    report("studies: time for 200 subjects over 20", growth.wall_s, most=12)
    report(
        "studies: processor time for 200 subjects over 20", growth.processor_s, most=12
    )
    report("studies: peak memory for 200 subjects over 20", growth.peak_mb, most=1.02)
    for n in (20, 200):
        share = Run(*100 * np.divide(second[n], first[n]))
        report(f"studies: second run of {n}, % of the time", share.wall_s, most=5)
        report(
            f"studies: second run of {n}, % of the processor time",
            share.processor_s,
            most=5,
        )
