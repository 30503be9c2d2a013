"""Tables that read well in a terminal and in Jupyter."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


def escape(text: Any) -> str:
    """HTML that shows `text` as it is. A dollar sign gets its own element so that MathJax skips it."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of plain text under a header. No cell is ever read as markup."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""

    def __repr__(self) -> str:
        lines = [[str(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([self.caption, *text] if self.caption else text)

    def _repr_html_(self) -> str:
        def row(cells: Sequence[Any], tag: str) -> str:
            inner = "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
            return f"<tr>{inner}</tr>"

        caption = f"<caption>{escape(self.caption)}</caption>" if self.caption else ""
        body = "\n".join(row(cells, "td") for cells in self.rows)
        return f"<table>{caption}<thead>{row(self.header, 'th')}</thead>\n<tbody>{body}</tbody></table>"
