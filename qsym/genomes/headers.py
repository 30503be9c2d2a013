"""SAM sequence dictionaries, as Picard and samtools write them."""

import re
from collections.abc import Sequence

from qsym.genomes.lengths import parse_length
from qsym.genomes.names import Kind, identify
from qsym.genomes.records import Listing, Record

START = re.compile(r"\s*@(?:HD|SQ)\s")


def read_dictionary(lines: Sequence[str], listing: Listing) -> None:
    for line, text in enumerate(map(str.strip, lines), 1):
        if text and not text.startswith("@"):
            raise listing.error(f"every line of a SAM dictionary starts with '@', unlike {text[:60]!r}", line)
        if not text.startswith("@SQ"):
            continue
        tags = {tag[:3]: tag[3:].strip() for tag in text.split("\t" if "\t" in text else None)}
        if "SN:" not in tags or "LN:" not in tags:
            raise listing.error("an @SQ line needs a name (SN:) and a length (LN:)", line)
        try:
            length = parse_length(tags["LN:"])
        except ValueError as error:
            raise listing.error(f"the length {error}", line) from None
        aliases = tuple(tags["AN:"].split(",")) if "AN:" in tags else ()
        kind, label = identify(tags["SN:"])
        for alias in aliases:
            if kind in (Kind.ACCESSION, Kind.UNKNOWN) and identify(alias)[0] is not Kind.UNKNOWN:
                kind, label = identify(alias)
        if "AH:" in tags:  # an alternate locus
            kind, label = Kind.SCAFFOLD, ""
        listing.add(Record(tags["SN:"], length, line, kind, label, aliases=aliases))
        listing.assembly = listing.assembly or tags.get("AS:")
