"""FieldTrip's ``.lay`` files: a line of number, x, y, width, height and label a box."""

from pathlib import Path

import numpy as np

from ..runtime.files import FileName
from ..structures import Layout


def is_lay(fname: FileName) -> bool:
    """Tell whether a file is named as a layout in text."""
    return Path(fname).suffix.lower() == ".lay"


def read_lay(fname: FileName) -> Layout:
    """Read the boxes as they are stored. A label may hold spaces."""
    content = Path(fname).read_bytes()
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    labels, rows = [], []
    for number, line in enumerate(text.splitlines(), 1):
        cells = line.split(maxsplit=5)
        if not cells:
            continue
        try:
            _, x, y, width, height = map(float, cells[:5])
        except ValueError:
            raise ValueError(
                f"Line {number} is {line[:60]!r}, but a layout has a number, x, y, "
                "width, height and a label on each line. Mend that line."
            ) from None
        rows.append((x, y, width, height))
        labels.append("".join(cells[5:]).strip())
    if not rows:
        raise ValueError("The file is empty. A layout has a line for each channel.")
    boxes = np.array(rows)
    return Layout(label=labels, pos=boxes[:, :2], width=boxes[:, 2], height=boxes[:, 3])
