"""Where a table starts, what separates its cells, and what each column holds."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from qsym.genomes.lengths import UNIT, bases_in
from qsym.genomes.names import Kind, identify
from qsym.genomes.records import Listing

MAX_TITLE_LINES = 1000
HEADER_HINT = "a header must name the columns: name, length (in bp, kb or Mb) and, if wanted, copies"

# Spaces come before commas, or "chr1 230,218" would be 218 bases long.
_DELIMITERS = "\t; ,|"
_THING = "(?:chromosome|chrom|chr|sequence|seq|contig|scaffold|molecule|(?:linkage)?group)"
_NAME = re.compile(rf"{_THING}?(?:names?|id)|{_THING}s?")
_LENGTH = re.compile(rf"(?:total)?{_THING}?(?:length|len|size)s?(?:in)?({UNIT})?|({UNIT})")
_COPIES = re.compile(rf"(?:n|no|num|number)?(?:of)?{_THING}?cop(?:y|ies)(?:number|no|count|percell)?|ploidy")
_NUMERIC = re.compile(rf"[+-]?\d[\d\s.,'’_]*(?:e[+-]?\d+)?\s?(?:{UNIT})?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """`start` counts the lines above the first row; `name`, `length` and `copies` are column indices."""

    start: int
    delimiter: str
    width: int
    header: Sequence[str] = ()
    name: int = 0
    length: int = 1
    copies: int | None = None
    unit: str = ""


def squash(heading: str) -> str:
    """A heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", heading.lower())


def is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def split(line: str, delimiter: str) -> list[str]:
    """A line's trimmed cells, without the empty ones at its end.

    A quoted cell cannot span lines, since two stray quotes would swallow the rows between them.
    """
    if '"' in line:
        line = line.replace("\t", " ").strip() if delimiter == " " else line.rstrip()
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    return line.lstrip('" \t').startswith("#")


def find_layout(lines: Sequence[str], listing: Listing) -> Layout:
    """The layout that the last header above the data gives, or else that of the first row."""
    layout = None
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        readings = _readings(line)
        if not is_comment(line) and _is_data(readings, layout):
            break
        headers = (_from_header(index + 1, *reading, listing) for reading in readings.items())
        layout = next(filter(None, headers), layout)
    if layout:
        return layout
    # Without a header nothing marks the end of a title, and skipping lines could lose a chromosome.
    for index, line in enumerate(lines):
        if line.strip(_DELIMITERS).strip() and not is_comment(line):
            return _from_first_row(index, line, listing)
    raise listing.error("it lists no sequences")


def _readings(line: str) -> dict[str, list[str]]:
    """The line's cells under each delimiter that divides it."""
    readings = {}
    for delimiter in _DELIMITERS:
        try:
            cells = split(line, delimiter)
        except csv.Error:
            continue
        if len(cells) > 1:
            readings[delimiter] = cells
    if re.search(r", |,\d{4}", line):  # these commas cannot be grouping digits
        readings.pop(" ", None)
    return readings


def _is_data(readings: dict[str, list[str]], layout: Layout | None) -> bool:
    """Whether a line is a row under the header found so far, or plainly a chromosome and its length."""
    if layout:
        cells = readings.get(layout.delimiter, [])
        return len(cells) > layout.length and is_numeric(cells[layout.length])
    return any(is_numeric(cells[1]) and identify(cells[0])[0] is not Kind.UNKNOWN for cells in readings.values())


def _from_header(line: int, delimiter: str, cells: list[str], listing: Listing) -> Layout | None:
    if cells[0] == "#" and delimiter == " ":
        cells = cells[1:]
    words = [squash(cell) for cell in cells]
    names = [i for i, word in enumerate(words) if _NAME.fullmatch(word)]
    units = {i: m[1] or m[2] or "" for i, word in enumerate(words) if (m := _LENGTH.fullmatch(word))}
    copies = [i for i, word in enumerate(words) if _COPIES.fullmatch(word)]
    if not (names and units):
        return None
    # Prose splits at its spaces too, so such a line is a header only if every word is a known heading.
    if delimiter == " " and (len({*names, *units, *copies}) < len(cells) or "," in "".join(cells)):
        return None
    lengths = [i for i, unit in units.items() if bases_in(unit) == min(map(bases_in, units.values()))]
    for rivals in (lengths, copies):
        if len(rivals) > 1:
            first, second = (cells[i] for i in rivals[:2])
            raise listing.error(f"the columns {first!r} and {second!r} mean the same: rename one", line)
    name = min(names, key=lambda i: ("name" not in words[i], words[i].endswith("id")))
    length = lengths[0]
    return Layout(line, delimiter, len(cells), cells, name, length, next(iter(copies), None), units[length])


def _from_first_row(index: int, line: str, listing: Listing) -> Layout:
    for delimiter, cells in _readings(line).items():
        if not is_numeric(cells[1]):
            continue
        if len(cells) == 2 or _is_index_row(cells):
            return Layout(index, delimiter, len(cells))
        if len(cells) == 3:
            return Layout(index, delimiter, 3, copies=2)
    raise listing.error(f"expected a name and a length, not {line[:60]!r}; {HEADER_HINT}", index + 1)


def _is_index_row(cells: list[str]) -> bool:
    """Whether this is a row of a ``.fai``: name, length, offset, bases and bytes in a line."""
    if len(cells) != 5 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells[1:]):
        return False
    return 0 <= int(cells[4]) - int(cells[3]) <= 2
