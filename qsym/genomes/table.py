"""Tables: lengths by name, as in ``.chrom.sizes`` or a user's own CSV; intervals, as in BED; and NCBI's reports."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from qsym._helpers.decoding import parse_number
from qsym.genomes import ncbi
from qsym.genomes.layout import (
    END,
    HEADER_HINT,
    START,
    Layout,
    counts_reads,
    find_layout,
    is_comment,
    is_index_row,
    is_numeric,
    split,
    squash,
)
from qsym.genomes.lengths import bases_in, groups_by_points
from qsym.genomes.names import identify
from qsym.genomes.records import Listing, Record, some

_TOTAL = re.compile(r"(?:grand |genome )?(?:total|sum)s?\b", re.IGNORECASE)
_MOST_LIKELY_COPIES = 12
_LEAST_LIKELY_BASES = 1000


def read_table(lines: Sequence[str], listing: Listing) -> None:
    layout = find_layout(lines, listing)
    headings = [squash(heading) for heading in layout.header]
    ncbi.explain_repeats(headings, listing)
    if layout.begin is not None:
        _read_intervals(lines, layout, layout.begin, listing)
    elif ncbi.is_report(headings) and layout.copies is None:
        if named := re.search(r"Assembly name:\s*([^\t\n\";]*[^\s\",;])", "\n".join(lines[: layout.start])):
            listing.assembly = named[1]
        for line, cells, length in _rows(lines, layout, listing):
            ncbi.add_row(dict(zip(headings, cells, strict=True)), length, line, listing)
    else:
        _read_plain(lines, layout, listing)
    if not listing.records:
        raise listing.error(" ".join(["it lists no sequences.", *listing.notes]))


def _read_plain(lines: Sequence[str], layout: Layout, listing: Listing) -> None:
    listing.has_header, listing.has_copies = bool(layout.header), layout.copies is not None
    ignored = [
        i for i, heading in enumerate(layout.header) if heading and i not in (layout.name, layout.length, layout.copies)
    ]
    like_copies = [i for i in ignored if not any(each.fullmatch(squash(layout.header[i])) for each in (START, END))]
    like_copies, longest, has_unit = like_copies * (not listing.has_copies), 0, bool(layout.unit)
    for line, cells, length in _rows(lines, layout, listing):
        name = cells[layout.name]
        copies = None if layout.copies is None else _copies(cells[layout.copies], layout, listing, line)
        listing.add(Record(name, length, line, *identify(name), copies))
        if length > longest:
            longest, has_unit = length, has_unit or cells[layout.length][-1].isalpha()
        if like_copies:
            like_copies = [i for i in like_copies if len(cells[i]) == 1 and cells[i].isdecimal()]

    if ignored:
        listing.notes.append(f"Ignored columns: {some([repr(layout.header[i]) for i in ignored])}.")
    if like_copies and listing.records:
        listing.doubts.append(f"If the column {layout.header[like_copies[0]]!r} holds copies, name it 'copies'.")
    if not layout.header and layout.width > 2:
        _check_unnamed_columns(lines, layout, listing)
    if bases_in(layout.unit) > 1:
        listing.notes.append(f"Lengths were converted from {layout.header[layout.length]!r} to bases.")
    if 0 < longest < _LEAST_LIKELY_BASES and not has_unit:
        listing.notes.append("Lengths so short may be in Mb; a header 'name, length (Mb)' would say so.")
    _check_title(lines[: layout.start - bool(layout.header)], layout, listing)


def _check_unnamed_columns(lines: Sequence[str], layout: Layout, listing: Listing) -> None:
    first = split(lines[layout.start], layout.delimiter)
    if listing.has_copies:
        many = [f"{r.copies} of {r.name}" for r in listing.records.values() if (r.copies or 0) > _MOST_LIKELY_COPIES]
        remark = f", which gives {some(many)}; {HEADER_HINT}" if many else ""
        (listing.doubts if many else listing.notes).append(f"The third column was taken for the copies{remark}.")
    elif not is_index_row(first):
        is_plain = not any(map(is_numeric, first[2:])) or counts_reads(lines)
        remark = "The second column was taken for the length, and the rest were ignored"
        if is_plain:
            listing.notes.append(f"{remark}.")
        else:
            listing.doubts.append(f"{remark}; {HEADER_HINT}.")


def _read_intervals(lines: Sequence[str], layout: Layout, begin: int, listing: Listing) -> None:
    """A sequence is as long as its intervals reach, if they cover it."""
    intervals = defaultdict(list)
    for line, cells, end in _rows(lines, layout, listing):
        intervals[cells[layout.name]].append((listing.length(cells[begin], line, layout.unit), end, line))
    for name, spans in intervals.items():
        covered = 0
        for start, end, line in sorted(spans):
            if start > covered + 1:  # intervals may count from 0 or from 1
                cause = f"read as intervals, as in BED, the rows leave out {name} from {covered:,} to {start:,}"
                raise listing.error(
                    f"{cause}, so they do not give its length; use the genome's .fai, or a header", line
                )
            covered = max(covered, end)
        listing.add(Record(name, covered, spans[0][2], *identify(name)))
    listing.notes.append("Each length is the end of that sequence's last interval.")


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
        if len(cells) < layout.width and layout.delimiter == "\t":  # a tab may have been retyped as a space
            words = lines[line - 1].split()
            cells = words if len(words) == layout.width and is_numeric(words[layout.length]) else cells
        if len(cells) > layout.width and layout.begin is None:
            cause = f"{len(cells)} cells where {layout.width} were expected"
            raise listing.error(f"{cause}; put quotes around a cell that holds {layout.delimiter!r}", line)
        cells += [""] * (layout.width - len(cells))
        if _TOTAL.match(cells[layout.name]):
            skipped.append(cells[layout.name])
        elif not cells[layout.length]:
            raise listing.error(f"the length is missing in {lines[line - 1][:60]!r}", line)
        elif (cell := cells[layout.length]) != "0" or cells[layout.name] != "*":  # that row counts unmapped reads
            is_plain = not layout.unit and cell.isdecimal() and len(cell) < 20  # a shortcut for large files
            yield (
                line,
                cells,
                int(cell) if is_plain else listing.length(cell, line, layout.unit, points_group=points_group),
            )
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
        if cells and not (layout.begin is not None and is_comment(text)):
            yield line, cells
