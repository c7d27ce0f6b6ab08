"""An atlas's regions get their own names, however the table was saved."""

import json
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.anatomy import read_names

NAMES = ["Hippocampus", "Área, layer 1", "Große Brücke", "Cerebellum"]
TABLE = pd.DataFrame(
    dict(
        id=[1, 2, 3, 4],
        acronym=["HIP", "A1", "P", "CB"],
        name=NAMES,
        parent_id=[4, 3, 2, 1],
        color_hex_triplet=["7ED04B", "FF7080", "188064", "F0F080"],
    )
)
PAIRS = TABLE[["id", "name"]]


def lines(form, head=""):
    return head + "".join(form.format(*row) + "\n" for row in TABLE.to_numpy())


@pytest.fixture
def read(tmp_path):
    tissue = np.arange(4, dtype="u1").repeat(16).reshape(4, 4, 4)
    atlas = ftb.Volume(
        anatomy=tissue, transform=np.diag([3.0, 3, 3, 1]), unit="mm", coordsys="ras"
    )
    ftb.mouse.write_nifti(tmp_path / "atlas.nii", atlas)

    def names(text, saved="utf-8", **options):
        (tmp_path / "names.txt").write_bytes(text.encode(saved))
        files = tmp_path / "atlas.nii", tmp_path / "names.txt"
        return ftb.mouse.read_atlas(*files, **options).tissuelabel

    return names


STYLES = {
    "pandas": PAIRS.to_csv(),
    "pandas without a header": PAIRS.to_csv(header=False),
    "sorted by name": PAIRS.sort_values("name").reset_index().to_csv(),
    "floats": PAIRS.astype(dict(id=float)).to_csv(sep=";", decimal=",", index=False),
    "printed": PAIRS.to_string(),
    "name first": PAIRS.iloc[:, ::-1].to_csv(index=False, header=False, quoting=1),
    "name first, spaces": lines("{2} {0}"),
    "R": lines('"{0}" {0} "{2}"', '"id" "name"\n'),
    "Allen": TABLE.iloc[:, ::-1].to_csv(sep="\t"),
    "Allen JSON": json.dumps(dict(msg=[dict(children=TABLE.to_dict("records"))])),
    "acronyms and colours": lines("{0};{1};{2};#{4};255;0;{0}0"),
    "acronyms, spaces": lines("{0} {1} {2}", "id acronym name\n"),
    "ITK-SNAP": lines('  {0}  255  0 {0}7  1  1  1  "{2}"', "# IDX -R- -G- LABEL\n"),
    "FreeSurfer": lines("{0}  {2}   220 {0}5 20 0", "#No. Label Name: R G B A\n"),
    "plain": lines("{0} {2}", "Atlas of 2020\n\n"),
    "colours, spaces": lines("{0} {2} #{4}"),
    "named colours": lines("{0};magenta;{2}"),
    "NumPy's numbers": lines("{0:.18e}\t{2}"),
    "colon": lines("{0}: {2}"),
    "unquoted comma": lines("{0},{2}"),
    "Markdown": lines("| {0} | {2} |", "| Label | Structure |\n|---|---|\n"),
}


@pytest.mark.parametrize("style", STYLES)
def test_names_keep_their_numbers_in_any_style(read, style):
    assert read(STYLES[style]) == NAMES


@pytest.mark.parametrize(
    "saved",
    ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"],
)
def test_names_keep_their_accents(read, saved):
    assert read(PAIRS.to_csv(lineterminator="\r\n"), saved) == NAMES


def test_another_code_page_is_reported_and_can_be_given(read):
    text = "1,Гиппокамп\n2,Таламус\n3,Кора\n"
    with pytest.warns(RuntimeWarning, match="encoding="):
        read(text, "cp1251")
    assert read(text, "cp1251", encoding="cp1251")[2] == "Кора"


@pytest.mark.parametrize(
    "text",
    [
        "Structure,right label,left label\nCortex,1,2\nPons,3,3\n",
        "id,name,side\n1,Cortex,R\n2,Cortex,L\n3,Pons,\n",
    ],
)
def test_hemispheres_in_columns_enter_the_names(read, text):
    assert read(text) == ["right Cortex", "left Cortex", "Pons"]


@pytest.mark.parametrize(
    "text, words",
    [
        (TABLE[["name"]].to_csv(), "seem to count rows"),
        (TABLE["name"].rename(None).to_csv(), "seem to count rows"),
        (lines("{0};{2};{3}"), "columns 1 and 3"),
        ("1 a\n2 b\n2 c\n", "line 3 names region 2 twice"),
        ('1,"a\n2,b\n3,c\n', "line 1 has an unclosed quote"),
        ("", "no names"),
    ],
)
def test_an_ambiguous_table_is_refused(read, text, words):
    with pytest.raises(ValueError, match=f"names.txt.*{words}"):
        read(text)


def test_freesurfers_own_table_is_read_as_mne_reads_it():
    fname = Path(mne.__file__).parent / "data" / "FreeSurferColorLUT.txt"
    numbers, _ = mne.read_freesurfer_lut(fname)
    assert read_names(fname, [2, 3, 41]) == {k: name for name, k in numbers.items()}
