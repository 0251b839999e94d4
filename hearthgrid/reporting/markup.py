"""The frame of the report: its head, its menus, and the data and scripts that it carries."""

import json
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from typing import Any

from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from hearthgrid.results.display.formats import tag
from hearthgrid.results.folder import REPORT_OPENING

# This content security policy keeps the page from loading anything from outside.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


def choice(identity: str, label: str, options: Sequence[str], chosen: str | None = None) -> str:
    listed = "".join(tag("option", option).replace(">", " selected>", int(option == chosen)) for option in options)
    hidden = " hidden" * (len(options) < 2)
    return f'<label{hidden}>{label} <select id="{identity}" autocomplete="off">{listed}</select></label>'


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
