"""FASTA, streamed: the bases are counted and never kept."""

import re
from collections.abc import Callable
from typing import TextIO

from qsym.genomes.names import Kind, identify
from qsym.genomes.records import Listing, Record

CHUNK = 1 << 20
MAX_HEADER = 100_000

# IUPAC codes, and the X of masked sequence.
_LETTERS = "ACGTUNRYSWKMBDHVX"
_BASES = (_LETTERS + _LETTERS.lower()).encode()
_NOT_BASE = re.compile(rf"[^{_BASES.decode()}\s]", re.ASCII)
_ENSEMBL_ASSEMBLY = re.compile(r" dna\w*:\w+ \w+:([^:\s]+):")


def read_fasta(stream: TextIO, listing: Listing, progress: Callable[[], object]) -> None:
    """List the records of a stream whose first line with any text is a header."""
    header, header_line, length, line = "", 0, 0, 1
    # Reading on to the end of the line keeps a header in one piece.
    while chunk := stream.read(CHUNK) + stream.readline(MAX_HEADER + 1):
        line -= 1  # the newline put in front is not the file's
        for index, text in enumerate(f"\n{chunk}".split("\n>")):
            if index:
                if header_line:
                    _add(header, header_line, length, listing)
                header = text.partition("\n")[0]
                text = text[len(header) :]
                line += 1
                header_line, length = line, 0
                if len(header) > MAX_HEADER:
                    raise listing.error(f"the header is longer than {MAX_HEADER:,} characters", line)
            length += _count_bases(text, line, listing)
            line += text.count("\n")
        progress()
    _add(header, header_line, length, listing)


def _count_bases(text: str, line: int, listing: Listing) -> int:
    others = text.encode().translate(None, _BASES)
    if others.strip() and (stray := _NOT_BASE.search(text)):
        line += text.count("\n", 0, stray.start())
        raise listing.error(f"{stray[0]!r} is not a base: is this a protein, an alignment or damaged?", line)
    return len(text) - len(others)


def _add(header: str, line: int, length: int, listing: Listing) -> None:
    header = " ".join(header.split())
    name, _, description = header.partition(" ")
    if description.isalnum() and identify(header)[0] is Kind.CHROMOSOME:  # ">chromosome 2"
        name, description = header, ""
    listing.add(Record(name, length, line, *identify(name, description)))
    if not listing.assembly and (named := _ENSEMBL_ASSEMBLY.search(header)):
        listing.assembly = named[1]
