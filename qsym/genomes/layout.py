"""Where a table starts, what separates its cells, and what each column holds."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qsym._helpers.decoding import parse_number
from qsym.genomes.lengths import UNIT, bases_in
from qsym.genomes.names import Kind, identify
from qsym.genomes.records import Listing

MAX_TITLE_LINES = 1000
HEADER_HINT = "a header must name the columns: name, length (in bp, kb or Mb) and, if wanted, copies"

# Spaces come before commas, or "chr1 230,218" would be 218 bases long.
_DELIMITERS = "\t; ,|"
_THING = "(?:chromosome|chrom|chr|sequence|seq|contig|scaffold|molecule|(?:linkage)?group)"
_NAME = re.compile(rf"{_THING}?(?:names?|id)|{_THING}s?|(?:refseq|genbank)(?:seq)?accession")
START, END = (re.compile(rf"{_THING}?(?:{word})(?:pos|position)?") for word in ("start|begin", "end|stop"))
# What R and pandas call the first columns if they were given no names.
_UNNAMED = {("x",): ["length"], ("0",): ["length"], ("v1", "v2"): ["name", "length"], ("0", "1"): ["name", "length"]}
_LENGTH = re.compile(rf"(?:total)?{_THING}?(?:length|len|size)s?(?:in)?({UNIT})?|({UNIT})")
_UNIT_ALONE = re.compile(rf"(?:in)?({UNIT})")
_COPIES = re.compile(rf"(?:n|no|num|number)?(?:of)?{_THING}?cop(?:y|ies)(?:number|no|count|percell)?|ploidy")
_NUMERIC = re.compile(rf"[+-]?\d[\d\s.,'’_]*(?:e[+-]?\d+)?\s?(?:{UNIT})?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """`start` counts the lines above the first row; `name`, `length`, `copies` and `begin` are column indices.

    With a `begin`, the rows are intervals and `length` is their end.
    """

    start: int
    delimiter: str
    width: int
    header: Sequence[str] = ()
    name: int = 0
    length: int = 1
    copies: int | None = None
    unit: str = ""
    begin: int | None = None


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
    return line.lstrip('" \t').startswith("#") or bool(re.match(r"track \w+=|browser \w+ ", line))


def find_layout(lines: Sequence[str], listing: Listing) -> Layout:
    """The layout that the last header above the data gives, or else that of the first row."""
    layout = None
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        readings = _readings(line)
        if not is_comment(line) and _is_data(readings, layout):
            break
        if layout and (unit := _unit_under_header(line, layout)):
            layout = _with_unit(layout, unit, index + 1, listing)
            continue
        below = lines[index + 1] if index + 1 < len(lines) else ""
        readings = readings or {delimiter: [line.strip('" ')] for delimiter in _readings(below)}
        headers = (
            _from_header(index + 1, delimiter, _with_row_names(cells, below, delimiter), '"' in line, listing)
            for delimiter, cells in readings.items()
        )
        layout = next(filter(None, headers), layout)
    if layout:
        return layout
    # Without a header nothing marks the end of a title, and skipping lines could lose a chromosome.
    for index, line in enumerate(lines):
        if line.strip(_DELIMITERS).strip() and not is_comment(line):
            return _from_first_row(index, line, counts_reads(lines), listing)
    raise listing.error("it lists no sequences outside its comments")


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


def _unit_under_header(line: str, layout: Layout) -> str:
    """The unit of the lengths, if the line is a row of units. With only ``,Mb`` it would pass for a header."""
    cells = _readings(line).get(layout.delimiter, [line])
    words = [squash(cell) for cell in cells]
    if len(words) == 1:  # spaces leave no trace of the empty cells
        unit = words[0]
    elif layout.length < len(words) <= layout.width:
        unit = words[layout.length]
        name = words[layout.name] if layout.name < len(words) else ""
        if _NAME.fullmatch(name) or identify(name)[0] is Kind.CHROMOSOME:
            return ""
    else:
        return ""
    match = _UNIT_ALONE.fullmatch(unit)
    return match[1] if match else ""


def _with_unit(layout: Layout, unit: str, line: int, listing: Listing) -> Layout:
    if layout.unit and bases_in(layout.unit) != bases_in(unit):
        raise listing.error(f"this row of units disagrees with the heading {layout.header[layout.length]!r}", line)
    return replace(layout, start=line, unit=unit)


def _with_row_names(header: list[str], below: str, delimiter: str) -> list[str]:
    """R's write.table leaves out the heading of the row names. A row may also be too wide by a split number."""
    row = _readings(below).get(delimiter, [])
    if len(row) != len(header) + 1:
        return header
    lengths = [i for i, cell in enumerate(header) if _LENGTH.fullmatch(squash(cell)) or cell in ("x", "V2")]
    fits = any(
        is_numeric(row[i + 1]) and (not is_numeric(row[i]) or len(row[i]) < 3 < len(row[i + 1])) for i in lengths
    )
    return ["", *header] if fits or below.startswith(f'"{row[0]}"{delimiter}"') else header


def _from_header(line: int, delimiter: str, cells: list[str], is_quoted: bool, listing: Listing) -> Layout | None:
    if cells[0] == "#" and cells[1:] and delimiter == " ":
        cells = cells[1:]
    words = [squash(cell) for cell in cells]
    has_row_names = not cells[0] or words[0] == "unnamed0"
    if has_row_names or words[0] == "v1":
        pair = slice(has_row_names, has_row_names + 2)
        words[pair] = _UNNAMED.get(tuple(words[pair]), words[pair])

    def matching(pattern: re.Pattern[str]) -> list[int]:
        return [i for i, word in enumerate(words) if pattern.fullmatch(word)]

    names, copies, starts, ends = matching(_NAME) or [0] * has_row_names, *map(matching, (_COPIES, START, END))
    units = {i: m[1] or m[2] or "" for i, word in enumerate(words) if (m := _LENGTH.fullmatch(word))}
    if not (names and (units or (starts and ends))):
        return None
    # Prose splits at its spaces too, so such a line is a header only if every word is a known heading.
    is_known = len({*names, *units, *copies, *starts, *ends}) + (has_row_names and names != [0]) == len(cells)
    if delimiter == " " and (not (is_known or (is_quoted and has_row_names)) or "," in "".join(cells)):
        return None
    if not units:
        return Layout(line, delimiter, len(cells), cells, names[0], ends[0], begin=starts[0])
    lengths = [i for i, unit in units.items() if bases_in(unit) == min(map(bases_in, units.values()))]
    for rivals in (lengths, copies):
        if len(rivals) > 1:
            first, second = (cells[i] for i in rivals[:2])
            raise listing.error(f"the columns {first!r} and {second!r} mean the same: rename one", line)
    name = min(names, key=lambda i: ("name" not in words[i], words[i].endswith(("id", "accession"))))
    length = lengths[0]
    return Layout(line, delimiter, len(cells), cells, name, length, next(iter(copies), None), units[length])


def counts_reads(lines: Sequence[str]) -> bool:
    """Whether the table ends as the output of ``samtools idxstats`` does, with a row for the unmapped reads."""
    return any(line.startswith("*") for line in lines[-5:])


def _from_first_row(index: int, line: str, is_idxstats: bool, listing: Listing) -> Layout:
    for delimiter, cells in _readings(line).items():
        if not is_numeric(cells[1]):
            continue
        if len(cells) == 2 or is_idxstats or is_index_row(cells):
            return Layout(index, delimiter, len(cells))
        if _is_interval(cells, delimiter):
            return Layout(index, delimiter, 3, length=2, begin=1)
        if len(cells) == 3 and (re.fullmatch(r"\d\d?", cells[2]) or (delimiter != "\t" and is_numeric(cells[2]))):
            return Layout(index, delimiter, 3, copies=2)
        # Elsewhere than between tabs, further numbers may be the rest of "248,956,422".
        if delimiter == "\t" or not cells[2][:1].isdecimal() or len(cells[1]) > 3:
            return Layout(index, delimiter, len(cells))
    raise listing.error(f"expected a name and a length, not {line[:60]!r}; {HEADER_HINT}", index + 1)


def _is_interval(cells: list[str], delimiter: str) -> bool:
    """Whether this is a row of BED. Between commas or spaces, "1,531,933" is more likely one number."""
    if not all(re.fullmatch(r"\d{1,19}|\d(?:\.\d{1,19})?e\+?\d\d?", cell) for cell in cells[1:3]):
        return False
    start, end = (parse_number(cell) for cell in cells[1:3])
    if start > 1:  # a file of features, unless these are counts of reads
        return delimiter == "\t" and max(start, 99) < end and not (len(cells) == 4 and cells[3].isdecimal())
    return end > start * (99 if delimiter == "\t" else 999)


def is_index_row(cells: list[str]) -> bool:
    """Whether this is a row of a ``.fai``: name, length, offset, bases and bytes in a line."""
    if len(cells) != 5 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells[1:]):
        return False
    return 0 <= int(cells[4]) - int(cells[3]) <= 2
