"""Tables: ``.chrom.sizes``, ``.genome``, ``.fai``, NCBI assembly reports and a user's own CSV or TSV."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from qsym._text import parse_number
from qsym.genomes.layout import HEADER_HINT, Layout, find_layout, is_comment, is_numeric, split, squash
from qsym.genomes.lengths import bases_in, groups_by_points, parse_length
from qsym.genomes.names import Kind, identify
from qsym.genomes.records import Listing, Record, some

_TOTAL = re.compile(r"(?:grand |genome )?(?:total|sum)s?\b", re.IGNORECASE)
_REPORT_COLUMNS = ("sequencerole", "assignedmolecule", "assignedmoleculelocationtype")
_REPORT_ALIASES = ("genbankaccn", "refseqaccn", "ucscstylename")


def read_table(lines: Sequence[str], listing: Listing) -> None:
    layout = find_layout(lines, listing)
    headings = [squash(heading) for heading in layout.header]
    if set(_REPORT_COLUMNS) <= set(headings):
        _read_report(lines, layout, headings, listing)
    else:
        _read_plain(lines, layout, listing)


def _read_plain(lines: Sequence[str], layout: Layout, listing: Listing) -> None:
    listing.has_header, listing.has_copies = bool(layout.header), layout.copies is not None
    ignored = [i for i in range(len(layout.header)) if i not in (layout.name, layout.length, layout.copies)]
    like_copies = [] if listing.has_copies else [i for i in ignored if layout.header[i]]
    for line, cells, length in _rows(lines, layout, listing):
        name = cells[layout.name]
        copies = None if layout.copies is None else _copies(cells[layout.copies], layout, listing, line)
        listing.add(Record(name, length, line, *identify(name), copies))
        if like_copies:
            like_copies = [i for i in like_copies if len(cells[i]) == 1 and cells[i].isdecimal()]

    if ignored:
        listing.notes.append(f"Ignored columns: {some([repr(layout.header[i]) for i in ignored])}.")
    if like_copies:
        listing.doubts.append(f"If the column {layout.header[like_copies[0]]!r} holds copies, name it 'copies'.")
    if listing.has_copies and not layout.header:
        listing.notes.append("The third column was taken for the copies.")
    if bases_in(layout.unit) > 1:
        listing.notes.append(f"Lengths were converted from {layout.header[layout.length]!r} to bases.")
    _check_title(lines[: layout.start - bool(layout.header)], layout, listing)


def _check_title(title: Sequence[str], layout: Layout, listing: Listing) -> None:
    """The lines above the header are skipped, so warn if they seem to hold a row or the unit."""
    for line, text in enumerate(title, 1):
        cells = text.split(layout.delimiter)
        if len(cells) == layout.width and is_numeric(cells[layout.length]) and not is_comment(text):
            listing.doubts.append(f"Line {line} looks like a row, but was skipped for standing above the header.")
    unit = re.search(r"(?:\bin |\()([kmg]bp?)\b", " ".join(title), re.IGNORECASE)
    if unit and not layout.unit:
        listing.doubts.append(f"Lengths were read as bases; if they are not, name the column 'length ({unit[1]})'.")


def _copies(cell: str, layout: Layout, listing: Listing, line: int) -> int:
    # Without a header, a longer third cell is more likely the end of an interval or of "230,218".
    if not layout.header and not re.fullmatch(r"\d\d?", cell):
        raise listing.error(f"cannot tell what the third cell, {cell!r}, means; {HEADER_HINT}", line)
    with suppress(ValueError):
        if (copies := parse_number(cell)) >= 0 and copies == int(copies):
            return int(copies)
    raise listing.error(f"copies must be a whole number, 0 or more, not {cell!r}", line)


def _read_report(lines: Sequence[str], layout: Layout, headings: list[str], listing: Listing) -> None:
    """An assembly report states each record's role, so its names need no guessing."""
    if named := re.search(r"Assembly name:\s*([^\t\n\";]*[^\s\",;])", "\n".join(lines[: layout.start])):
        listing.assembly = named[1]
    columns = [headings.index(heading) for heading in _REPORT_COLUMNS]
    alias_columns = [i for i, heading in enumerate(headings) if heading in _REPORT_ALIASES]
    for line, cells, length in _rows(lines, layout, listing):
        role, molecule, location = (cells[i].lower() for i in columns)
        if role != "assembled-molecule":
            kind, label = Kind.SCAFFOLD, ""
        elif location in ("chromosome", "linkage group"):
            kind, label = Kind.CHROMOSOME, identify(molecule)[1]
        else:
            kind, label = identify(location)[0], ""
        aliases = tuple(cells[i] for i in alias_columns if cells[i] not in ("", "na"))
        listing.add(Record(cells[layout.name], length, line, kind, label, aliases=aliases))


def _rows(lines: Sequence[str], layout: Layout, listing: Listing) -> Iterator[tuple[int, list[str], int]]:
    """The line number, cells and length of each row that stands for a sequence."""
    points_group = any(map(groups_by_points, lines)) and any(
        groups_by_points(cell)
        for _, cells in _cells(lines, layout, listing)
        for cell in cells[layout.length : layout.length + 1]
    )
    skipped = []
    for line, cells in _cells(lines, layout, listing):
        if cells[0].startswith("#"):
            if len(cells) > layout.length and is_numeric(cells[layout.length]):
                skipped.append(cells[0])
            continue
        if len(cells) > layout.width:
            cause = f"{len(cells)} cells where {layout.width} were expected"
            raise listing.error(f"{cause}; put quotes around a cell that holds {layout.delimiter!r}", line)
        cells += [""] * (layout.width - len(cells))
        if _TOTAL.match(cells[layout.name]):
            skipped.append(cells[layout.name])
            continue
        if not cells[layout.length]:
            raise listing.error(f"the length is missing in {lines[line - 1][:60]!r}", line)
        try:
            length = parse_length(cells[layout.length], layout.unit, points_group=points_group)
        except ValueError as error:
            raise listing.error(f"the length {error}", line) from None
        yield line, cells, length
    if skipped:
        listing.notes.append(f"Skipped as a total or a comment: {some(skipped)}.")


def _cells(lines: Sequence[str], layout: Layout, listing: Listing) -> Iterator[tuple[int, list[str]]]:
    for line, text in enumerate(lines[layout.start :], layout.start + 1):
        try:
            cells = split(text, layout.delimiter)
        except csv.Error:
            if is_comment(text):
                continue
            raise listing.error(f"a quote is misplaced or not closed in {text[:60]!r}", line) from None
        if cells:
            yield line, cells
