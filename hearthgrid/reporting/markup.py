"""HTML from plain text. Everything that goes in is escaped here."""

import html
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from importlib.resources import files
from typing import Any

import pandas as pd
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from hearthgrid.core.errors import printable
from hearthgrid.reporting.labels import DOUBT_MARK, as_number
from hearthgrid.results.folder import REPORT_OPENING

Column = tuple[str, str]
"""A header and a format."""

# This content security policy keeps the page from loading anything from outside.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


def tag(name: str, text: object, kind: str = "") -> str:
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{html.escape(printable(str(text)))}</{name}>"


def choice(identity: str, label: str, options: Sequence[str], chosen: str | None = None) -> str:
    listed = "".join(tag("option", own).replace(">", " selected>", int(own == chosen)) for own in options)
    hidden = " hidden" * (len(options) < 2)
    return f'<label{hidden}>{label} <select id="{identity}" autocomplete="off">{listed}</select></label>'


def table(
    rows: pd.DataFrame, first: str, columns: Mapping[str, Column], doubtful: Collection[tuple[str, str]] = ()
) -> str:
    """Return an HTML table. `doubtful` lists the (column, row) cells that get a `DOUBT_MARK`."""

    def cells(row: pd.Series) -> str:
        return "".join(
            tag("td", DOUBT_MARK * ((key, row.name) in doubtful) + as_number(row[key], spec))
            for key, (_, spec) in columns.items()
        )

    head = "".join(tag("th", header) for header in (first, *(header for header, _ in columns.values())))
    body = "".join(f"<tr>{tag('th', label)}{cells(row)}</tr>" for label, row in rows.iterrows())
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def document(title: str, parts: Iterable[str], data: Mapping[str, Any]) -> str:
    style, script = (files(__package__).joinpath(f"report.{kind}").read_text("utf-8") for kind in ("css", "js"))
    payload = json.dumps(json.loads(to_json_plotly(data)), separators=(",", ":")).replace("<", "\\u003c")
    return "\n".join(
        [
            f'{REPORT_OPENING}<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"{tag('title', title)}<style>{style}</style></head><body>",
            *parts,
            f'<script type="application/json" id="data">{payload}</script>',
            f"<script>{get_plotlyjs()}</script><script>{script}</script></body></html>\n",
        ]
    )
