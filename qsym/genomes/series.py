"""What names say together: behind the prefix and suffix that they share, and behind the marks of haplotypes."""

import re
from collections import defaultdict
from collections.abc import Iterator
from statistics import median

from qsym.genomes.names import Kind, identify
from qsym.genomes.records import Listing, Record, bases, longest

_VOTERS = 400  # the longest records, among which the chromosomes must be
_TOKEN = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|.")
_MARK = r"(?:[mp]aternal|[mp]at|hap(?:lotype|lo)?[_.-]?[1-8a-d]|h[1-8])"
_HAPLOTYPE = re.compile(
    rf"^{_MARK}[_. -]|[_. -]{_MARK}(?![a-z\d])|(?<=\d)h(?:ap)?[1-8]$|^hap[1-8](?=chr)|#[1-8](?=#)", re.IGNORECASE
)
_NUMBERED = re.compile(r"(.*\d|.*chr[ivxyzw]+)[_.-](\d{1,9})", re.IGNORECASE)
_MOST_HAPLOTYPES = 8
_ALIKE = 0.9  # the shortest haplotype's share of the mean length, in a typical chromosome
# Assemblers number their contigs in series too.
_CONTIG = re.compile(r"cont|tig|tg$|edge|(?<![a-z])sc[_.-]?$|^k\d+_", re.IGNORECASE)
_ACCESSION = re.compile(r"([A-Z]{1,2}_?)(\d{5,20})")


def read_series(listing: Listing) -> None:
    """Identify the records again, with what the others tell. A table that gives copies is taken as it stands."""
    if listing.has_copies:
        return
    voters = [record for record in longest(listing.records.values(), _VOTERS) if record.length]
    for revise in (_unphased, _numbered_haplotypes, _behind_affixes, _next_accessions):
        voters = [listing.records[record.name] for record in voters]
        listing.records |= {record.name: record for record in revise(listing, voters)}


def _unphased(listing: Listing, voters: list[Record]) -> Iterator[Record]:
    """Only if most of the genome is marked. A few marked records beside plain ones are alternative loci."""
    if 2 * bases(record for record in voters if _HAPLOTYPE.search(record.name)) > bases(voters):
        for record in listing.records.values():
            if (name := _HAPLOTYPE.sub("", record.name, 1)) != record.name:
                is_stated = record.label or record.kind is not identify(record.name)[0]
                kind, label = (record.kind, record.label) if is_stated else identify(name)
                yield record._replace(unphased=name, kind=kind, label=label)


def _numbered_haplotypes(listing: Listing, voters: list[Record]) -> Iterator[Record]:
    """Chr1.1, Chr1.2, Chr2.1 and so on. Versions, contigs and parts are numbered so too, hence the conditions."""
    families: dict[str, list[Record]] = defaultdict(list)
    in_pieces = set()
    for record in voters:
        if record.kind is Kind.UNKNOWN and not record.unphased and (match := _NUMBERED.fullmatch(record.name)):
            if int(match[2]) > _MOST_HAPLOTYPES:
                in_pieces.add(match[1])
            families[match[1]].append(record)
    for name in in_pieces:
        del families[name]
    sets = [family for family in families.values() if len(family) > 1]
    if len(sets) < 2 or 2 * sum(map(bases, sets)) <= bases(voters):
        return
    if median(len(family) * min(r.length for r in family) / bases(family) for family in sets) < _ALIKE:
        return
    for name, family in families.items():
        kind, label = identify(name)
        for record in family:
            yield record._replace(unphased=name, kind=kind, label=label, is_numbered=True)


def _splits(name: str) -> Iterator[tuple[str, str, str]]:
    """Each prefix and suffix between which a chromosome's label stands, with that label."""
    edges = [0, *(token.end() for token in _TOKEN.finditer(name[:200]))]
    for i, start in enumerate(edges):
        if _CONTIG.search(name[:start]) or re.fullmatch(r"chr\w{1,3}[_.]", name[:start], re.IGNORECASE):
            continue
        for end in edges[i + 1 : i + 7]:
            kind, label = identify(name[start:end])
            if kind is Kind.CHROMOSOME and label and not re.search(r"\d{4}", name[start:end]):
                yield name[:start], name[end:], label


def _behind_affixes(listing: Listing, voters: list[Record]) -> Iterator[Record]:
    """The affixes that explain the most bases, if that is more than the names explain as they stand."""
    explained: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for record in voters:
        for prefix, suffix, label in _splits(record.unphased or record.name) if record.kind is Kind.UNKNOWN else ():
            explained[prefix, suffix][label] = explained[prefix, suffix].get(label, 0) + record.length
    merits = {affixes: sum(by_label.values()) for affixes, by_label in explained.items() if len(by_label) > 1}
    if max(merits.values(), default=0) <= bases(r for r in voters if r.kind in (Kind.CHROMOSOME, Kind.ACCESSION)):
        return
    prefix, suffix = max(merits, key=lambda affixes: (merits[affixes], -len("".join(affixes))))
    for record in listing.records.values():
        name = record.unphased or record.name
        if record.kind is Kind.UNKNOWN and name.startswith(prefix) and name.endswith(suffix):
            kind, label = identify(name.removeprefix(prefix).removesuffix(suffix))
            is_letter = kind is Kind.ORGANELLE and label and record.length >= min(explained[prefix, suffix].values())
            yield record._replace(kind=Kind.CHROMOSOME if is_letter else kind, label=label, is_inferred=True)


def _next_accessions(listing: Listing, voters: list[Record]) -> Iterator[Record]:
    """An accession that is numbered next to a chromosome's, and is about as long, is one too."""
    numbered = {(m[1], int(m[2])): record for record in voters if (m := _ACCESSION.match(record.name))}
    found = [number for number, record in numbered.items() if record.kind is Kind.CHROMOSOME]
    shortest = min((numbered[number].length for number in found), default=0)
    for letters, number in found:  # it grows as we go
        for near in ((letters, number + step) for step in (-2, -1, 1, 2)):
            record = numbered.get(near)
            if record and near not in found and record.kind is Kind.ACCESSION and 3 * record.length >= shortest:
                found.append(near)
                listing.notes.append(f"Kept {record.name}, whose accession is next to a chromosome's.")
                yield record._replace(kind=Kind.CHROMOSOME)
