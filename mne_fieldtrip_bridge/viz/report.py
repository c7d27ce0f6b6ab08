"""A conversion on one screen: its record, its history, the sensors and the signals."""

import base64
import io
import itertools
import warnings
from collections.abc import Sequence
from html import escape

import mne
from matplotlib.figure import Figure

from ..runtime.record import NOTEWORTHY, Entry, Record, Step
from ..runtime.steps import telling_options
from .overview import describe, plot_positions, plot_signals

_N_STEPS_SHOWN = 8
_STYLE = """<style>
.ftb{display:flex;flex-wrap:wrap;gap:0 20px;font-size:13px;line-height:1.3}
.ftb>div{flex:1 1 420px;min-width:0;overflow-wrap:anywhere}
.ftb>div:first-child{flex-basis:480px}
.ftb h6{margin:8px 0 3px;font-weight:700}
.ftb p{margin:0 0 3px}
.ftb table{width:100%;border-collapse:collapse}
.ftb td{padding:3px 6px;border-top:1px solid #e3e3e3;vertical-align:top}
.ftb td:not(:last-child){white-space:nowrap;width:1%}
.ftb ol{margin:0;padding-left:3em}
.ftb img{display:block;width:100%;max-width:640px}
.ftb summary{color:#0b5ed7}
.ftb .quiet{color:#555}
.ftb .warns{background:#fdecea;box-shadow:inset 4px 0 #b3261e}
.ftb .verdict{padding:5px 10px;font-weight:700}
.ftb .status{display:block;padding:0 6px;border-radius:4px;text-align:center}
.ftb .given{background:#e0e0e0}
.ftb .stated{background:#cdebd3}
.ftb .derived{background:#d3e5fa}
.ftb .guessed{background:#ffcf4d;font-weight:700}
.ftb .added{background:#6f42c1;color:#fff;font-weight:700}
.ftb .lost{background:#b3261e;color:#fff;font-weight:700}
</style>"""


def add_record(report: mne.Report, record: Record, title: str) -> None:
    """Add the section that `Record.add_to_report` promises."""
    result = describe(record._inst)
    tables = f"<h6>In MNE</h6><p>{escape(result)}</p>" * bool(result)
    tables += _decisions(record.entries) + _history(record.history)
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figures = _panel("Positions", *plot_positions(record._inst))
        figures += _panel("Signals", *plot_signals(record._inst, record.entries))
    columns = "".join(f"<div>{part}</div>" for part in (tables, figures) if part)
    report.add_html(
        f'{_STYLE}<div class="ftb">{columns}</div>',
        title or "Conversion",  # MNE escapes the title, but not the HTML
        tags=("conversion",),
    )


def _decisions(entries: Sequence[Entry]) -> str:
    n_warnings = sum(entry.warns for entry in entries)
    n_guesses = sum(e.status == "guessed" and not e.warns for e in entries)
    guesses = (
        f" Check the {f'{n_guesses} guesses' if n_guesses > 1 else 'guess'} below."
    )
    verdict = (
        f'<p class="verdict warns">The conversion warns of {n_warnings} '
        f"decision{'s' * (n_warnings > 1)}.</p>"
        if n_warnings
        else '<p class="verdict">The conversion gives no warning.'
        f"{guesses * bool(n_guesses)}</p>"
    )
    rows = "".join(
        f'<tr class="{"warns" * e.warns}"><td><b>{"! " * e.warns}{escape(e.topic)}</b></td>'
        f'<td><span class="status {escape(e.status)}">{escape(e.status)}</span></td>'
        f"<td>{escape(e.text)}</td></tr>"
        for e in sorted(
            entries, key=lambda e: (not e.warns, e.status not in NOTEWORTHY)
        )
    )
    return f"<h6>Decisions</h6>{verdict}<table>{rows}</table>"


def _history(steps: Sequence[Step]) -> str:
    if not steps:
        return '<h6>History</h6><p class="quiet">No steps are recorded.</p>'
    items, number = [], 1
    for text, run in itertools.groupby(map(_step, steps)):
        count = len(list(run))
        items.append(
            f'<li value="{number}">{text}{f" ({count} times)" * (count > 1)}</li>'
        )
        number += count
    if len(items) > _N_STEPS_SHOWN + 1:
        # The last steps say the most about what the values are.
        first, middle = items[:2], items[2 : 2 - _N_STEPS_SHOWN]
        fold = (
            f"</ol><details><summary>Show all {len(steps)} steps</summary>"
            f"<ol>{''.join(middle)}</ol></details><ol>"
        )
        items = [*first, fold, *items[2 - _N_STEPS_SHOWN :]]
    return f"<h6>History, oldest first</h6><ol>{''.join(items)}</ol>"


def _step(step: Step) -> str:
    options = escape("; ".join(telling_options(step.options)))
    return f'<b>{escape(step.function)}</b> <span class="quiet">{options}</span>'


def _panel(heading: str, figure: Figure | None, caption: str) -> str:
    if figure is None and not caption:
        return ""
    image = ""
    if figure is not None:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=150)
        data = base64.b64encode(png.getvalue()).decode("ascii")
        image = f'<img alt="{heading}" src="data:image/png;base64,{data}">'
    return f'<h6>{heading}</h6><p class="quiet">{escape(caption)}</p>{image}'
