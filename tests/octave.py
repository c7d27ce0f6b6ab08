"""Run real FieldTrip under Octave, as a black box.

Set ``FIELDTRIP`` to a checkout of FieldTrip, and install Octave with its packages signal,
statistics and image. Without them the tests that call `run_fieldtrip` are skipped.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

# MATLAB's functions that FieldTrip calls and Octave lacks.
_STAND_INS = {
    "contains": "r = contains(s, p, ~, any_case)\n"
    "if nargin > 3 && any_case, s = lower(s); p = lower(p); end\n"
    "r = false(size(cellstr(s)));\n"
    "for x = cellstr(p)(:)', r |= ~cellfun('isempty', strfind(cellstr(s), x{1})); end",
    # Octave's own fails on the empty text that the reader of CTF's files gives it.
    "strmatch": "r = strmatch(s, list, ~)\n"
    "if iscell(s), s = s{1}; end; list = cellstr(list)(:);\n"
    "if nargin > 2, r = find(strcmp(deblank(s), deblank(list)));\n"
    "elseif isempty(s), r = (1:numel(list))';\n"
    "else, r = find(strncmp(s, list, numel(s))); end",
    "convertStringsToChars": "varargout = convertStringsToChars(varargin)\n"
    "varargout = varargin;",
    **{
        name: f"r = {name}(x)\nr = false;"
        for name in ("iscategorical", "isdatetime", "isstring", "istable")
    },
}
# FieldTrip shadows four of Octave's own functions, so copies of those go in front of it.
# Its tracking is off, so that nothing is sent anywhere.
_START = """
warning('off', 'all'); more off; pkg load signal statistics image;
for name = {'startsWith', 'endsWith', 'isfile', 'isfolder'}
  if exist(name{1}) == 2, copyfile(which(name{1}), getenv('STAND_INS')); end
end
global ft_default;
for name = {'trackusage', 'showcallinfo', 'trackcallinfo', 'trackdatainfo', ...
            'tracktimeinfo', 'trackmeminfo'}
  ft_default.(name{1}) = 'no';
end
addpath(getenv('FIELDTRIP'), getenv('STAND_INS')); ft_defaults;
addpath(getenv('STAND_INS')); ft_notice off; ft_info off; clear name;
"""


def fieldtrip_folder():
    """Return the checkout of FieldTrip, or skip the test."""
    folder = os.environ.get("FIELDTRIP")
    if not (
        folder and Path(folder, "ft_defaults.m").exists() and shutil.which("octave")
    ):
        pytest.skip("needs Octave, and FIELDTRIP set to a checkout of FieldTrip")
    return Path(folder).resolve()


def run_fieldtrip(script, folder, timeout=300):
    """Run the text of a script in a folder, and return what it printed.

    An error in the script fails the test. Octave loads MAT files up to version 7, and
    results come back with ``save('-v7', ...)``.
    """
    fieldtrip = fieldtrip_folder()
    with tempfile.TemporaryDirectory() as own:
        for name, text in _STAND_INS.items():
            Path(own, f"{name}.m").write_text(f"function {text}\nend\n")
        Path(own, "test_script.m").write_text(_START + script, encoding="utf-8")
        done = subprocess.run(
            [
                "octave",
                "--no-window-system",
                "--norc",
                "-q",
                Path(own, "test_script.m"),
            ],
            cwd=folder,
            env=os.environ | dict(FIELDTRIP=str(fieldtrip), STAND_INS=own),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
        )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout
