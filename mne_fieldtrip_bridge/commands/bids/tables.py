"""Read and write BIDS's TSV and JSON files, with every cell as text."""

import json
from pathlib import Path
from typing import Any

Table = list[dict[str, str]]


def read_tsv(fname: Path) -> Table:
    """Return the rows of a table."""
    lines = [x.split("\t") for x in fname.read_text("utf-8-sig").split("\n") if x]
    return [dict(zip(lines[0], line)) for line in lines[1:]]


def write_tsv(fname: Path, rows: Table) -> None:
    """Write the rows, with ``n/a`` where one lacks a column."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, *([row.get(name, "n/a") for name in columns] for row in rows)]
    fname.write_text("".join("\t".join(x) + "\n" for x in lines), "utf-8", newline="\n")


def read_json(fname: Path) -> dict[str, Any]:
    """Return the fields of a sidecar."""
    return json.loads(fname.read_text("utf-8-sig"))


def write_json(fname: Path, fields: dict[str, Any]) -> None:
    """Write a sidecar, without the fields that are None."""
    kept = {name: value for name, value in fields.items() if value is not None}
    fname.write_text(json.dumps(kept, indent=4, ensure_ascii=False) + "\n", "utf-8")
