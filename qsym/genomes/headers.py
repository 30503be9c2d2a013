"""The lengths that SAM, VCF and GFF3 files declare.

SAM and VCF are huge, so reading stops at their first record. GFF3 may declare a region anywhere among its features.
"""

import re
from collections.abc import Iterator
from typing import TextIO

from qsym.errors import TooLargeError
from qsym.genomes.names import Kind, identify
from qsym.genomes.records import Listing, Record, named

START = re.compile(r"@(?:HD|SQ|RG|PG|CO)\s|(?:#.*+\s++)*?\"?##(?:fileformat=VCF|contig=|gff-version|sequence-region)")
_UNKNOWN_LENGTH = 2**31 - 1
_MAX_LINE = 10_000_000
_ELSEWHERE = "use the genome's FASTA or .fai"


def read_header(stream: TextIO, listing: Listing, max_bytes: int) -> None:
    is_sam = is_gff = False
    size = 0
    annotated: dict[str, int] = {}  # the line of each sequence's first feature
    for line, text in _lines(stream):
        is_sam = is_sam or text.startswith("@")
        is_gff = is_gff or text.startswith(("##gff-version", "##sequence-region"))
        if is_gff and text.startswith(("##FASTA", ">")):
            break
        if is_gff and not text.startswith("#"):
            if "\t" in text:
                annotated.setdefault(text.partition("\t")[0].strip('" '), line)
                listing.check_size(len(annotated))
            continue
        if not annotated and (size := size + len(text)) > max_bytes:
            raise TooLargeError(f"the header of {listing.file} is larger than the limit of {max_bytes:,} bytes")
        if text.startswith("@SQ"):
            _add_sam(text, line, listing)
        elif text.startswith("##contig="):
            _add_vcf(text, line, listing)
        elif text.startswith("##source=PLINK"):
            listing.doubts.append(f"PLINK may give a chromosome's last variant for its length; {_ELSEWHERE}.")
        elif text.startswith("##sequence-region"):
            _add_gff(text, line, listing)
        elif not text.startswith("@" if is_sam else "#"):
            if is_sam and text.count("\t") < 10:
                raise listing.error(f"every line of a SAM dictionary starts with '@', unlike {text[:60]!r}", line)
            break
    if not listing.records:
        marker = "@SQ" if is_sam else "##sequence-region" if is_gff else "##contig"
        raise listing.error(f"it gives no lengths, since it has no {marker} line; {_ELSEWHERE}")
    for name, line in annotated.items():
        if name not in listing.records:
            listing.lengthless[name] = f"{name!r} has features, but no ##sequence-region line"
            listing.add(Record(name, 0, line, *identify(name)))
    if unknown := [record for record in listing.records.values() if record.length == _UNKNOWN_LENGTH]:
        listing.doubts.append(f"The length of {named(unknown)} is 2^31 - 1, which tools write for an unknown one.")


def _lines(stream: TextIO) -> Iterator[tuple[int, str]]:
    for line, text in enumerate(iter(lambda: stream.readline(_MAX_LINE), ""), 1):
        if text := text.strip(' \t\n"\ufeff\x1a'):
            yield line, text


def _declare(record: Record, listing: Listing) -> None:
    """Merged files declare a sequence more than once, which is harmless unless the lengths disagree."""
    first = listing.records.get(record.name)
    if first is None or not first.length:
        listing.records.pop(record.name, None)
        listing.add(record)
    elif record.length not in (0, first.length):
        cause = f"{record.name!r} has length {record.length:,} here, but {first.length:,} on line {first.line}"
        raise listing.error(cause, record.line)


def _add_vcf(text: str, line: int, listing: Listing) -> None:
    fields = {key.lower(): value.strip('" ') for key, value in re.findall(r'(\w+)=("[^"]*"|[^,<>]*)', text)}
    if "id" not in fields:
        raise listing.error(f"this ##contig line gives no ID; {_ELSEWHERE}", line)
    name = fields["id"]
    if fields.get("length", "") in ("", "."):
        listing.lengthless[name] = f"the ##contig line of {name!r} does not give both an ID and a length"
        length = 0
    else:
        length = listing.length(fields["length"], line)
    _declare(Record(name, length, line, *identify(name)), listing)
    listing.assembly = listing.assembly or fields.get("assembly")


def _add_gff(text: str, line: int, listing: Listing) -> None:
    if len(words := text.split()) != 4:
        raise listing.error("a ##sequence-region line needs a name, a start and an end", line)
    _, name, start, end = words
    if start not in ("0", "1"):
        listing.doubts.append(f"The region of {name} starts at {start}, so its end may not be the sequence's.")
    _declare(Record(name, listing.length(end, line), line, *identify(name)), listing)


def _add_sam(text: str, line: int, listing: Listing) -> None:
    tags = {tag[:3]: tag[3:].strip() for tag in text.split("\t" if "\t" in text else None)}
    if "SN:" not in tags or "LN:" not in tags:
        raise listing.error("an @SQ line needs a name (SN:) and a length (LN:)", line)
    length = listing.length(tags["LN:"], line)
    aliases = tuple(tags["AN:"].split(",")) if "AN:" in tags else ()
    kind, label = identify(tags["SN:"])
    for alias in aliases:
        if kind in (Kind.ACCESSION, Kind.UNKNOWN) and identify(alias)[0] is not Kind.UNKNOWN:
            kind, label = identify(alias)
    if "AH:" in tags:  # an alternate locus
        kind, label = Kind.SCAFFOLD, ""
    _declare(Record(tags["SN:"], length, line, kind, label, aliases=aliases), listing)
    listing.assembly = listing.assembly or tags.get("AS:")
