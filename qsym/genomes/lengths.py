"""Lengths as people write them in a table: ``248,956,422``, ``2.5e6``, ``4.6 Mb``."""

import re
from decimal import Decimal

from qsym._helpers.decoding import parse_number

UNIT = r"[kmg]bp?|(?:kilo|mega|giga)?base(?:pair)?s|bp|nt"

_SCALES = {"k": 10**3, "m": 10**6, "g": 10**9}
_WITH_UNIT = re.compile(rf"(.*?)({UNIT})", re.IGNORECASE)
_ONE_MARK = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_POINT_GROUPS = re.compile(r"\.\d{3}\.\d{3}\b")


def bases_in(unit: str) -> int:
    return _SCALES.get(unit[:1].lower(), 1)


def groups_by_points(cell: str) -> bool:
    """Whether a cell such as ``1.531.933`` shows that the ``230.218`` in its column is a whole number."""
    return bool(_POINT_GROUPS.search(cell))


def parse_length(cell: str, unit: str = "", *, points_group: bool = False) -> int:
    """The bases in a cell, whose own unit, if it has one, overrides its column's."""
    scale = bases_in(unit)
    if cell.isdecimal() and len(cell) < 20:
        return int(cell) * scale
    number = cell
    if match := _WITH_UNIT.fullmatch(cell):
        number, scale = match[1].strip(), bases_in(match[2])
    if match := _ONE_MARK.fullmatch(number):
        mark = match[1]
        # A count of bases has no decimals, so its comma can only group. A point may hide an unstated Mb.
        if mark == ("." if points_group else "," if scale == 1 else None):
            number = number.replace(mark, "")
        elif scale == 1:
            raise ValueError(f"{cell!r} is ambiguous: write {number.replace(mark, '')}, or give a unit such as Mb")
    bases = Decimal(str(parse_number(number))) * scale
    if bases != int(bases):
        raise ValueError(f"{cell!r} is not a whole number of bases; a header such as 'length (Mb)' gives a unit")
    return int(bases)
