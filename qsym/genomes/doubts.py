"""Where the records' sizes speak against what their names say."""

import re
from collections import defaultdict
from statistics import median, median_high

from qsym.genomes.names import Kind
from qsym.genomes.records import Listing, Record, bases, longest, named

_ADVICE = "pass include or exclude."
_LONGEST_ORGANELLE = 2_500_000  # few organelles or plasmids pass it
_AS = {Kind.ORGANELLE: "an organelle", Kind.PLASMID: "a plasmid"}
_TWIN = re.compile(r"(.*\d)[a-hmp]|(.+)[_.-][a-h1-8]", re.IGNORECASE)


def doubt_dropped(kept: list[Record], dropped: list[Record], rest: list[Record], listing: Listing) -> None:
    """`rest` is the `dropped` records that are neither organelles nor plasmids."""
    lengths = [record.length for record in kept]
    tenth, plausible = min(lengths) / 10, max(0.75 * min(lengths), median(lengths) / 10)

    def is_large(record: Record) -> bool:
        """The more a name says, the more evidence is needed against it. U, M, C and 0 may well name a chromosome."""
        if record.kind in (Kind.ACCESSION, Kind.UNKNOWN):
            return True
        if record.kind is Kind.ORGANELLE:
            return bool(record.label) and min(lengths) < record.length <= _LONGEST_ORGANELLE
        return (record.kind is Kind.SCAFFOLD or bool(record.label)) and record.length >= plausible

    if large := [record for record in dropped if record.length >= tenth and is_large(record)]:
        listing.doubts.append(f"Left out, yet long enough for a chromosome: {named(large)}; {_ADVICE}")
    for record in dropped:
        if record.length > _LONGEST_ORGANELLE and record.kind in _AS:
            listing.doubts.append(
                f"{record.name} was left out as {_AS[record.kind]}, yet has {record.length:,} bases; {_ADVICE}"
            )
    if not large and (share := bases(rest) / (bases(rest) + sum(lengths))) > 0.1:
        listing.doubts.append(f"{outside(share, rest)}, which were left out; {_ADVICE}")


def outside(share: float, rest: list[Record]) -> str:
    return f"{share:.0%} of the bases are in scaffolds or unrecognised records ({named(rest)})"


def doubt_kept(kept: list[Record], listing: Listing, *, reviewed: bool) -> None:
    lengths, by_label = [record.length for record in kept], {record.label: record.length for record in kept}
    least = max(max(lengths) / 1000, median_high(lengths) / 100)
    if tiny := [record for record in kept if record.length < least]:
        listing.doubts.append(
            f"Some records may be contigs or added controls, being hundreds of times shorter than the rest: "
            f"{named(tiny)}; {_ADVICE}"
        )
    beside = [r for r in kept if r.label[1:] and r.label[-1].isalpha() and 5 * r.length < by_label.get(r.label[:-1], 0)]
    if beside := [record for record in beside if record.label[-1] not in "ivx"]:
        listing.doubts.append(
            f"Named after a far longer chromosome, and perhaps parts of it: {named(beside)}; {_ADVICE}"
        )
    if listing.has_copies:  # whoever gave a row its copies meant it to count
        return
    if len(kept) > 1 and (nameless := [record for record in kept if record.kind is not Kind.CHROMOSOME]):
        shortest = longest(nameless, len(nameless))[-1]
        own_names = listing.has_header and shortest.kind is Kind.UNKNOWN
        (listing.notes if reviewed or own_names else listing.doubts).append(
            f"Kept {len(nameless)} record{'s' * (len(nameless) > 1)} whose names do not say which is an organelle, a "
            f"plasmid or a sex chromosome (the shortest is {shortest.name}, with {shortest.length:,} bases); pass "
            "exclude=[…] to drop some, and set copies with with_copies."
        )
    _doubt_twins(kept, listing)


def _doubt_twins(kept: list[Record], listing: Listing) -> None:
    """Subgenomes are also named 1A and 1B, but differ more in length than haplotypes do."""
    families = defaultdict(list)
    for record in kept:
        if match := _TWIN.fullmatch(record.name) or _TWIN.fullmatch(record.label):
            families[match[1] or match[2]].append(record)
    twins = [family for family in families.values() if len(family) > 1]
    is_whole = len(twins) > 1 and sum(map(bases, twins)) > 0.8 * bases(kept)
    if is_whole and median(len(family) * min(r.length for r in family) / bases(family) for family in twins) > 0.975:
        listing.doubts.append(
            f"{' and '.join(record.name for record in twins[0])}, and their like, may be the haplotypes of a "
            "phased assembly, yet each was counted as a chromosome of its own; pass copies=1, or include one of each."
        )
