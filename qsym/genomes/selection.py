"""Which of a file's records are its nuclear chromosomes."""

import fnmatch
import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice

from qsym import _checks
from qsym.genomes.names import Kind, Numbering, split_piece
from qsym.genomes.records import Listing, Record, counted, some

# Few species have more, whereas numbered contigs often run to thousands.
MAX_CHROMOSOMES = 200

_CANDIDATES = (Kind.CHROMOSOME, Kind.ACCESSION, Kind.UNKNOWN)
_PASS_INCLUDE = "pass include=[…] with the names or patterns to keep, or include='*' for all"


def select(
    listing: Listing, numbering: Numbering, include: Sequence[str] | None, exclude: Sequence[str]
) -> list[Record]:
    """The chromosomes to keep, with arms joined, in natural order. The listing is told of the rest."""
    records = [
        record._replace(kind=Kind.CHROMOSOME) if numbering.is_letter(record.label) else record
        for record in listing.records.values()
    ]
    excluded = _matching("exclude", exclude, listing)
    wanted = _guess(records, excluded, listing) if include is None else _matching("include", include, listing)
    kept = [record for record in records if record.name in wanted and record.name not in excluded]
    if not kept:
        raise listing.error("include and exclude leave no chromosome")

    left_out = defaultdict(list)
    for record in records:
        if record.name in excluded:
            left_out["excluded record"].append(record)
        elif record.name not in wanted:
            left_out[record.kind if include is None else "other record"].append(record)
    for noun, group in left_out.items():
        listing.notes.append(
            f"Left out {counted(len(group), noun)} of {counted(_bases(group), 'base')}: {_longest(group)}."
        )

    chromosomes = _join_pieces(kept, listing)
    if include is None:
        _check_distinct(chromosomes, listing)
        if not listing.has_copies:
            _doubt_kept(chromosomes, listing, reviewed=bool(exclude))
    return sorted(chromosomes, key=lambda record: numbering.order(record.kind, record.label, record.name))


def _matching(option: str, patterns: Sequence[str], listing: Listing) -> set[str]:
    """The records that the patterns name: by name, by alias, or as the chromosome that an arm is part of."""
    if not patterns:
        return set()
    known = defaultdict(list)
    for record in listing.records.values():
        for name in {record.name, _whole_name(record), *record.aliases}:
            known[name].append(record.name)
    found: set[str] = set()
    for pattern in patterns:
        names = [pattern] if pattern in known else fnmatch.filter(known, pattern)
        if not names:
            raise listing.error(f"{option} has the {_checks.unknown('name', pattern, islice(known, 1000))}")
        found.update(record for name in names for record in known[name])
    return found


def _guess(records: list[Record], excluded: set[str], listing: Listing) -> set[str]:
    """The records of the most telling kind that the file has, provided that they are most of the genome."""
    present = {record.kind for record in records if record.name not in excluded}
    kinds = [kind for kind in _CANDIDATES if kind in present]
    if not listing.has_copies:  # whoever gave a row its copies meant it to count
        kinds = kinds[:1]
    chosen = [record for record in records if record.kind in kinds]
    rest = [
        record
        for record in records
        if record.kind not in (*kinds, Kind.ORGANELLE, Kind.PLASMID) and record.name not in excluded
    ]
    if not chosen:
        found = f"it has scaffolds only ({len(rest):,}: {_longest(rest)})" if rest else "none is left"
        raise listing.error(f"no nuclear chromosome is assembled: {found}; {_PASS_INCLUDE}")

    share = _bases(rest) / (_bases(rest) + _bases(chosen))
    outside = f"{share:.0%} of the bases are in scaffolds or unrecognised records ({_longest(rest)})"
    if share > 0.5:
        raise listing.error(f"{outside}, and only {_longest(chosen)} may be whole; {_PASS_INCLUDE}")
    shortest = min(record.length for record in chosen)
    large = [record for record in rest if record.kind in _CANDIDATES and 10 * record.length >= shortest]
    if large:
        listing.doubts.append(
            f"Left out, yet long enough for a chromosome: {_longest(large)}; pass include or exclude."
        )
    elif share > 0.1:
        listing.doubts.append(f"{outside}, which were left out; pass include or exclude.")
    return {record.name for record in chosen}


def _doubt_kept(kept: list[Record], listing: Listing, *, reviewed: bool) -> None:
    """Speak up if the names do not show that these are chromosomes, or the lengths speak against it."""
    if len(kept) > MAX_CHROMOSOMES:
        raise listing.error(f"its {len(kept):,} records ({_longest(kept)}) look like scaffolds; {_PASS_INCLUDE}")
    shortest, longest = min(kept, key=_length), max(kept, key=_length)
    suspect = f"the shortest is {shortest.name}, with {shortest.length:,} bases"
    tiny = 1000 * shortest.length < longest.length
    if len(kept) > 1 and shortest.kind is not Kind.CHROMOSOME:
        own_names = listing.has_header and shortest.kind is Kind.UNKNOWN
        remarks = listing.notes if (reviewed or own_names) and not tiny else listing.doubts
        remarks.append(
            f"Kept {len(kept)} records whose names do not say which is an organelle, a plasmid or a sex "
            f"chromosome ({suspect}); pass exclude=[…] to drop some, and set copies with with_copies."
        )
    elif tiny:
        listing.doubts.append(f"Some records may be contigs ({suspect}); pass include or exclude.")


def _join_pieces(records: list[Record], listing: Listing) -> list[Record]:
    """Join L with R, p with q, and numbered parts. L and S stay apart: in *Xenopus* they are subgenomes."""
    families: dict[str, list[Record]] = defaultdict(list)
    joined: list[Record] = []
    for record in records:
        stem, piece = split_piece(record.label)
        (families[stem] if piece else joined).append(record)
    for stem, family in families.items():
        family.sort(key=lambda record: record.label)
        pieces = [split_piece(record.label)[1] for record in family]
        parts = [f"_part{number + 1}" for number in range(max(len(family), 2))]
        if pieces not in (["l", "r"], ["p", "q"], parts):
            joined += family
            continue
        names = [record.name for record in family]
        if len({record.copies for record in family}) > 1:
            raise listing.error(f"{' and '.join(names)} are one chromosome, but differ in copies", family[-1].line)
        whole = {_whole_name(record) for record in family}
        name = whole.pop() if len(whole) == 1 else "+".join(names)
        joined.append(family[0]._replace(name=name, length=_bases(family), label=stem))
        listing.notes.append(f"Joined {' and '.join(names)} into {name}.")
    labels = {record.label for record in joined}
    if any(label.endswith("l") and f"{label[:-1]}s" in labels for label in labels):
        listing.notes.append("L and S were taken for separate chromosomes, not for arms.")
    return joined


def _check_distinct(chromosomes: list[Record], listing: Listing) -> None:
    seen: dict[tuple[str, bool], Record] = {}
    for record in chromosomes:
        # Unplaced linkage groups are numbered apart from the chromosomes: LG2 is not chr2.
        first = seen.setdefault((record.label, "lg" in record.name.lower()), record)
        if record.label and first is not record:
            cause = f"{record.name!r} is a duplicate of the chromosome {first.name!r} on line {first.line}"
            raise listing.error(f"{cause}; pass include or exclude", record.line)


def _whole_name(record: Record) -> str:
    """The name without its arm or part: chr2 for chr2L."""
    piece = split_piece(record.label)[1]
    return record.name[: -len(piece)] if piece and record.name.lower().endswith(piece) else record.name


def _length(record: Record) -> int:
    return record.length


def _bases(records: Iterable[Record]) -> int:
    return sum(map(_length, records))


def _longest(records: Iterable[Record]) -> str:
    return some([record.name for record in heapq.nlargest(4, records, key=_length)])
