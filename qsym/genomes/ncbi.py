"""NCBI's assembly reports, and Datasets' sequence reports. They state each record's role, so names need no guessing."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

from qsym.genomes.layout import squash
from qsym.genomes.names import Kind, identify
from qsym.genomes.records import Listing, Record

_NOT_BLANK = re.compile(r"\S")
_ROLE = ("sequencerole", "role")
_MOLECULE = ("assignedmolecule", "chromosomename", "chrname")
_LOCATION = ("assignedmoleculelocationtype", "moleculetype")
_ALIASES = (
    *(f"{bank}{word}" for bank in ("refseq", "genbank") for word in ("accn", "accession", "seqaccession")),
    "ucscstylename",
)


def is_report(headings: Collection[str]) -> bool:
    """From squashed headings. Datasets lets users leave columns out."""
    return any(h in _ROLE + _LOCATION for h in headings) and any(h in _MOLECULE + _ALIASES for h in headings)


def explain_repeats(headings: Collection[str], listing: Listing) -> None:
    """A report lists a scaffold under its chromosome's name, so without roles the names repeat."""
    is_from_ncbi = is_report(headings) or "seqlength" in headings
    if is_from_ncbi and any(h in _MOLECULE for h in headings) and not any(h in _ROLE for h in headings):
        listing.repeat_cause = (
            "and there is no Role column to tell a chromosome from its scaffolds; "
            "export the sequence report again with the field 'role'"
        )


def add_row(fields: dict[str, str], length: int, line: int, listing: Listing) -> None:
    given = {heading: value for heading, value in fields.items() if value not in ("", "na")}
    role, molecule, location = (
        next((given[h] for h in each if h in given), "") for each in (_ROLE, _MOLECULE, _LOCATION)
    )
    aliases = tuple(given[heading] for heading in _ALIASES if heading in given)
    is_piece = any(word in role.lower() for word in ("scaffold", "patch"))
    if assembly := given.get("assemblyaccession"):
        if listing.assembly not in (None, assembly):
            raise listing.error(f"it reports on two assemblies, {listing.assembly} and {assembly}; keep one", line)
        listing.assembly = assembly
    own = [given.get("sequencename", ""), molecule * (not is_piece)]
    names = [name for name in (*(own if "assignedmolecule" in given else own[::-1]), *aliases, molecule) if name]
    kind, label = identify(molecule or next(iter(names), ""))
    if is_piece:
        kind, label = Kind.SCAFFOLD, ""
    elif location.lower() not in ("chromosome", "linkage group"):
        stated = identify(location)[0]
        kind, label = (kind, label) if stated is Kind.UNKNOWN else (stated, "")
    elif kind is not Kind.BIN and (role or kind is not Kind.SCAFFOLD):
        kind = Kind.CHROMOSOME
    if kind is not Kind.CHROMOSOME or not label:  # such records often share a name
        names = [name for name in names if name not in listing.records] or [f"{name} (line {line})" for name in names]
    listing.add(Record(next(iter(names), ""), length, line, kind, label, aliases=(*aliases, *filter(None, own))))


def read_json(text: str, listing: Listing) -> None:
    for line, report in _objects(text, listing):
        fields = {squash(key): str(value) for key, value in report.items()} if isinstance(report, dict) else {}
        if "length" not in fields or not is_report(fields):
            cause = "this JSON is not NCBI's sequence report, which has a role and a length for each sequence"
            raise listing.error(f"{cause}; in a Datasets package, read sequence_report.jsonl", line)
        explain_repeats(fields, listing)
        add_row(fields, listing.length(fields["length"], line), line, listing)


def _objects(text: str, listing: Listing) -> Iterator[tuple[int, Any]]:
    """Of JSON Lines, or of one document that lists them."""
    decoder, position, line = json.JSONDecoder(), 0, 1
    while (start := _NOT_BLANK.search(text, position)) is not None:
        line += text.count("\n", position, start.start())
        try:
            value, position = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            raise listing.error(f"the JSON is damaged or cut short ({error})") from None
        value = value.get("reports") or [value] if isinstance(value, dict) else value
        yield from ((line, report) for report in (value if isinstance(value, list) else [value]))
        line += text.count("\n", start.start(), position)
