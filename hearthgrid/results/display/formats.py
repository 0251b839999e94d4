"""A table as plain text, HTML, Markdown or LaTeX. Users' names stay text in each."""

import html
import re
import textwrap
from collections.abc import Iterable, Iterator

from hearthgrid.core.errors import printable
from hearthgrid.results.display.table import DOUBT_MARK, Heading, Table

_LETTERS_IN_A_HEADER = 13
_IN_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "±": r"$\pm$", "€": r"\texteuro{}", "°": r"\textdegree{}"},
    "Ω": r"$\Omega$",
    # At the start of a row, these would be read as options of the line break before it.
    **{"[": "{[}", "*": "{*}"},
}


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def _grid(table: Table, indent: str) -> list[list[str]]:
    """Return the header and the rows as lists of cells."""
    labels = [indent + row.as_part if row.as_part else row.label for row in table.rows]
    header = [heading.label for heading in (table.corner, *table.columns)]
    return [header, *([label, *cells] for label, cells in zip(labels, table.cells, strict=True))]


def _aligned(grid: list[list[str]]) -> Iterator[list[str]]:
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    for first, *others in grid:
        yield [first.ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))]


def as_text(table: Table) -> str:
    grid = _grid(table, "  ")
    keys = ["", *(row.key for row in table.rows)]
    if any(column.key for column in table.columns):
        grid.insert(1, [heading.key for heading in (table.corner, *table.columns)])
        keys.insert(1, "")
    rows = _aligned([list(map(_one_line, row)) for row in grid])
    lines = ["  ".join([*row, key]).rstrip() for row, key in zip(rows, keys, strict=True)]
    return "\n".join([*lines, table.caption]).rstrip()


def tag(name: str, text: object, kind: str = "") -> str:
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{html.escape(printable(str(text)))}</{name}>"


def as_html(table: Table) -> str:
    """Each key stands beside the label of its row, or under that of its column."""

    def of_column(column: Heading) -> str:
        key = f"<br>{_key(column)}" if column.key else ""
        return f"<th>{html.escape(printable(column.label))}{key}</th>"

    def of_row(row: Heading, cells: Iterable[str]) -> str:
        label = "&emsp;" * bool(row.as_part) + html.escape(printable(row.as_part or row.label))
        key = f'<td style="text-align: left">{_key(row)}</td>' if row.key else ""
        return f'<tr><th style="text-align: left">{label}</th>{"".join(tag("td", cell) for cell in cells)}{key}</tr>'

    has_keys = any(row.key for row in table.rows)
    head = "".join(map(of_column, (table.corner, *table.columns))) + "<th></th>" * has_keys
    body = "".join(map(of_row, table.rows, table.cells))
    caption = tag("p", table.caption, "aside") if table.caption else ""
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{caption}'


def _key(heading: Heading) -> str:
    return f"<small>{tag('code', heading.key)}</small>"


def _in_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", _one_line(text)).replace("CO2", "CO₂")


def as_markdown(table: Table, footnotes: Iterable[str]) -> str:
    header, *rows = _aligned([list(map(_in_markdown, row)) for row in _grid(table, "\u00a0\u00a0")])
    rule = [":".ljust(max(4, len(header[0])), "-"), *(":".rjust(max(4, len(cell)), "-") for cell in header[1:])]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    return "\n\n".join([lines, *map(_in_markdown, filter(None, [table.caption, *footnotes]))]) + "\n"


def _in_latex(text: str) -> str:
    escaped = "".join(_IN_LATEX.get(sign, sign) for sign in _one_line(text).replace("\u00a0", " "))
    return escaped.replace("CO2", r"CO\textsubscript{2}")


def _latex_cell(text: str) -> str:
    is_negative = re.match(f"[{DOUBT_MARK}]?-[0-9]", text)
    return _in_latex(text).replace("-", "$-$", 1) if is_negative else _in_latex(text)


def _is_of_words(table: Table, column: int) -> bool:
    return any(row[column][:1].isalpha() for row in table.cells)


def _latex_header(label: str, side: str) -> str:
    """Break a long header into lines, so that the numbers and not the headers set the table's width."""
    lines = [_in_latex(line) for line in textwrap.wrap(_one_line(label), _LETTERS_IN_A_HEADER, break_long_words=False)]
    stacked = r"\\".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}" if len(lines) > 1 else stacked


def as_latex(table: Table, footnotes: Iterable[str]) -> str:
    """Return a `tabular` and its footnotes, for use inside a `table` environment."""
    grid = [list(map(_latex_cell, row)) for row in _grid(table, "")]
    for cells, row in zip(grid[1:], table.rows, strict=True):
        cells[0] = r"\quad " * bool(row.as_part) + cells[0]
    sides = ["l", *("l" if _is_of_words(table, number) else "r" for number in range(len(table.columns)))]
    grid[0] = [
        _latex_header(heading.label, side) for heading, side in zip((table.corner, *table.columns), sides, strict=True)
    ]
    header, *rows = (" & ".join(row) + r" \\" for row in (grid[0], *_aligned(grid[1:])))
    body = [row + "\n\\addlinespace" * (number in table.breaks) for number, row in enumerate(rows)]
    lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{{''.join(sides)}}}", r"\toprule"]
    lines += [header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    if notes := " ".join(map(_in_latex, filter(None, [table.caption, *footnotes]))):
        lines.append(rf"\par\smallskip{{\footnotesize {notes}\par}}")
    return "\n".join(lines) + "\n"
