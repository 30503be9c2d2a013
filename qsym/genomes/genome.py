"""The result of a preset or a file, as plain data, and the copy numbers that `sex` and `copies` ask for."""

import re
from typing import Any, NamedTuple

from qsym._helpers import checks


class Group(NamedTuple):
    name: str
    length: int
    copies: int


class Genome(NamedTuple):
    groups: list[Group]
    assembly: str
    notes: list[str]


def checked_ploidy(copies: Any) -> int | None:
    allowed = "one whole number, 1 or more (with_copies sets single chromosomes)"
    return None if copies is None else checks.whole("copies", copies, 1, allowed)


def checked_sex(sex: Any) -> str | None:
    if sex is None:
        return None
    allowed = "the sex chromosomes spelled out, such as 'XX', 'XY', 'X0', 'XXY', 'ZZ' or 'ZW'"
    if not isinstance(sex, str):
        raise TypeError(checks.complaint("sex", sex, allowed))
    spelled = sex.strip().upper().replace("O", "0")
    if not re.fullmatch(r"[XY]*X[XY]*|[ZW]*Z[ZW]*|[XZ]0", spelled):
        raise ValueError(checks.complaint("sex", sex, allowed))
    return "".join(sorted(spelled, key="XYZW0".index))


def sex_chromosomes(sex: str, ploidy: int) -> str:
    """One letter for each sex chromosome of a cell.

    A pair describes the diploid and grows with the ploidy: XY gives XY, XY, XXY, XXYY for 1 to 4 sets.
    Any other spelling is taken as it stands.
    """
    if len(sex) != 2:
        return sex
    first, second = sex[0], sex[1]
    if first == second:
        return first * ploidy
    return (first * ((ploidy + 1) // 2) + second * max(ploidy // 2, 1)).rstrip("0")
