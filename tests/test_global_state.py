"""Importing and using the package leaves the user's settings as they were."""

import subprocess
import sys

from tests.files import DATA

# It runs in a process of its own, since the first import is what would change them.
SCRIPT = """
import logging, os, random, sys, warnings

import matplotlib.pyplot as plt
import mne, numpy as np, pandas as pd

# Libraries add filters for their own warnings when they are imported.
import pooch, requests, scipy.signal, scipy.sparse, scipy.special, scipy.stats
from pandas._config.config import _global_config


def state():
    loggers = [logging.getLogger(), logging.getLogger("mne"), pooch.get_logger()]
    return dict(
        pandas=repr(_global_config),
        errstate=np.geterr(),
        printoptions=np.get_printoptions(),
        numpy_random=[np.asarray(x).tolist() for x in np.random.get_state()],
        random=random.getstate(),
        matplotlib=dict(plt.rcParams),
        figures=(plt.get_fignums(), plt.isinteractive()),
        logging=[(x.level, x.propagate, x.handlers[:], x.filters[:]) for x in loggers],
        disabled=logging.root.manager.disable,
        warnings=(warnings.filters[:], warnings.showwarning, warnings.formatwarning),
        environment=dict(os.environ),
        process=(os.getcwd(), sys.getrecursionlimit(), sys.excepthook, sys.stdout),
    )


def step(name):
    changed = [key for key, value in state().items() if value != before[key]]
    assert not changed, f"{name} changed {changed}"


with warnings.catch_warnings(action="ignore"):
    pd.set_option("future.infer_string", False)
before = state()

import mne_fieldtrip_bridge as ftb

for module in ftb, ftb.datasets, ftb.viz:
    [getattr(module, name) for name in module.__all__]
step("importing")
table = ftb.load(sys.argv[1])
ftb.write("table.mat", table)
step("a table")
sample = ftb.datasets.sample_path()
epochs = ftb.read_epochs(sample, verbose="debug")
record = ftb.check(sample)
for version in "7", "7.3":
    ftb.write("a.mat", epochs, version=version, overwrite=True)
    ftb.read("a.mat")
ftb.preprocess(epochs, demean=True, verbose="error")
step("converting")
record.add_to_report(mne.Report())
step("drawing")

from mne_fieldtrip_bridge.commands import main

assert main(["convert", "a.mat", "a-epo.fif"]) == 0
assert main(["convert", "absent.mat", "b-epo.fif"]) == 1
step("the command")
"""


def test_no_setting_of_the_process_changes(tmp_path):
    table = DATA / "tables/table_with_matrix_column.mat"
    command = [sys.executable, "-c", SCRIPT, table]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
