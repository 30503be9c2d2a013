"""From a path to a genome: open the file, tell its format by its content, and report what was done."""

import io
import logging
import os
import re
import warnings
from pathlib import Path
from typing import IO, Any

from qsym._helpers import checks, decoding
from qsym._helpers.progress import progress_bar
from qsym.errors import KaryotypeWarning
from qsym.genomes import fasta, headers, ncbi, table
from qsym.genomes.copies import count_copies
from qsym.genomes.genome import Genome, checked_ploidy, checked_sex
from qsym.genomes.names import Numbering
from qsym.genomes.records import Listing
from qsym.genomes.selection import select
from qsym.genomes.series import read_series
from qsym.genomes.unpacking import GZIP, Unpacked, refuse_foreign

MAX_TABLE_BYTES = 256_000_000
_HEAD = 4096


def read(
    path: str | os.PathLike[str],
    *,
    copies: int | None = None,
    sex: str | None = None,
    include: Any = None,
    exclude: Any = None,
) -> Genome:
    """The genome behind `Karyotype.read`."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(checks.complaint("path", path, "the path of a file"))
    copies, sex = checked_ploidy(copies), checked_sex(sex)
    include, exclude = _checked_patterns("include", include), _checked_patterns("exclude", exclude)

    listing = _list_records(Path(path).expanduser())
    read_series(listing)
    numbering = Numbering({record.label for record in listing.records.values()})
    chromosomes = select(listing, numbering, include, exclude or [])
    groups = count_copies(chromosomes, listing, numbering, copies, sex)

    if listing.notes:
        logging.getLogger("qsym").warning("%s: %s", listing.file, " ".join(listing.notes))
    for doubt in listing.doubts:
        warnings.warn(f"{listing.file}: {doubt}", KaryotypeWarning, stacklevel=3)
    return Genome(groups, listing.assembly or listing.file, listing.notes + listing.doubts)


def _checked_patterns(option: str, value: Any) -> list[str] | None:
    if value is None:
        return None
    several = checks.is_sequence(value) or isinstance(value, set | frozenset)
    patterns = [checks.unwrap(item) for item in value] if several else [value]
    # Ensembl's chromosome names are numbers.
    if not all(isinstance(item, str | int) and not isinstance(item, bool) for item in patterns):
        raise TypeError(checks.complaint(option, value, "a list of names, or of patterns such as 'chr*'"))
    return [str(pattern) for pattern in patterns]


def _list_records(path: Path) -> Listing:
    listing = Listing(path.name)
    with path.open("rb") as file:
        stream = io.BufferedReader(Unpacked(file, listing), 1 << 16) if file.peek(2).startswith(GZIP) else file
        head = stream.peek(_HEAD)[:_HEAD]
        refuse_foreign(head, listing)
        encoding = decoding.encoding_of(head, path.name)
        start = head.decode(encoding, errors="replace").lstrip()
        if start.startswith(">") or headers.START.match(start):
            with io.TextIOWrapper(stream, encoding, errors="replace") as text:
                if start.startswith(">"):
                    _stream_fasta(text, file, listing)
                else:
                    headers.read_header(text, listing, MAX_TABLE_BYTES)
        else:
            content = decoding.read_stream(stream, listing.file, max_bytes=MAX_TABLE_BYTES, size=_size(file))
            listing.check_size(content.count("\n"))
            if re.match(r'(?:\[\s*)?{\s*"', start):
                ncbi.read_json(content, listing)
            else:
                table.read_table(content.split("\n"), listing)
    return listing


def _stream_fasta(text: io.TextIOWrapper, file: IO[bytes], listing: Listing) -> None:
    # Progress is the position in the file on disk, since a gzip archive does not tell its full size.
    with progress_bar(listing.file, total=_size(file) or None) as bar:
        fasta.read_fasta(text, listing, lambda: file.seekable() and bar.update(file.tell() - bar.n))


def _size(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size
