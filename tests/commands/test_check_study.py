import re
import tracemalloc
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import mne_fieldtrip_bridge as ftb
from tests.commands.test_info import made_by

LABEL = ["Fz", "Cz", "Pz", "Oz", "T7", "T8"]
POS_CM = [[6, 0, 7], [0, 0, 9], [-6, 0, 7], [-9, 0, 1], [0, 8, 0], [0, -8, 0]]


def subject(n, size=20, rate=100, label=LABEL, unit="cm", hpfreq=1, **more):
    rng, n_times = np.random.default_rng(n), more.pop("n_times", 200)
    pos = np.array(POS_CM, float) * dict(cm=1, mm=10)[unit]
    data = ftb.RawData(
        label=label,
        trial=[rng.normal(0, size * rng.uniform(0.6, 1.6), (len(label), n_times))],
        time=[np.arange(n_times) / rate],
        elec=dict(label=LABEL, elecpos=pos, unit=unit, coordsys="ctf"),
        cfg=made_by("ft_preprocessing", hpfilter="yes", hpfreq=hpfreq, dataset=f"s{n}"),
    )
    fname = Path(f"study/sub-{n:02}/{more.pop('name', 'data')}.mat")
    fname.parent.mkdir(parents=True, exist_ok=True)
    ftb.write(fname, data, **more)


def marks(out):
    return set(re.findall(r"^\* (\S+), (\w+): ", out, re.MULTILINE))


@pytest.mark.parametrize(
    "odd, column, words",
    [
        (dict(size=20e-6), "unit", "eeg in V, where others have eeg in uV"),
        (dict(size=2000), "size", "times that of the others"),
        (dict(rate=250), "rate", "250 Hz, where others have 100 Hz"),
        (dict(label=LABEL[1:]), "channels", "lacks Fz"),
        (dict(label=LABEL[::-1]), "channels", "another order"),
        (dict(unit="mm"), "frame", "ctf in mm, where others have ctf in cm"),
        (dict(hpfreq=0.1), "history", "hpfreq = 0.1"),
    ],
)
def test_only_the_subject_that_differs_is_marked(run, odd, column, words):
    for n in range(3):
        subject(n, **odd if n == 0 else {})
    out = run("check", "study", "--recursive", "--summary")[0]
    assert marks(out) == {("sub-00/data.mat", column)}
    assert words in " ".join(out.split()) and "3 checked, 1 unlike" in out


def test_of_two_that_disagree_neither_is_trusted(run):
    subject(1), subject(2, rate=200)
    assert len(marks(run("check", "study/*/data.mat")[0])) == 2


def test_each_stage_of_an_analysis_is_compared_with_its_like(run):
    for n in range(3):
        subject(n), subject(n, rate=500, name="recorded")
    assert "6 checked, 0 unlike" in run("check", "study", "--recursive")[0]


def test_file_that_fails_is_a_row_and_labels_stay_text(run):
    subject(1), subject(2), subject(3, label=[*LABEL, "<i>\x1b[2J"])
    Path("study/broken.mat").write_text("not a MAT file")
    out = run("check", "study", "--recursive", "--html", "a.html", status=1)[0]
    assert re.search(r"^x broken.mat +failed", out, re.MULTILINE)
    assert r"has <i>\x1b[2J" in out and "\x1b" not in out
    page, text, parser = Path("a.html").read_text("utf-8"), [], HTMLParser()
    parser.handle_data = text.append
    parser.feed(page)
    assert r"has <i>\x1b[2J" in text and any(x.startswith("Failed: ") for x in text)
    assert page.index('class="ftb-study"') < page.index('class="ftb"')


def test_memory_grows_neither_with_the_samples_nor_with_the_subjects(run):
    for n in range(3):
        subject(n, n_times=400_000, version="7.3")
    run("check", "study/sub-00")
    tracemalloc.start()
    run("check", "study", "--recursive")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400_000 * len(LABEL) * 8
