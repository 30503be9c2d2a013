"""From a path to a genome: open the file, tell its format by its content, and report what was done."""

import gzip
import io
import logging
import os
import warnings
import zlib
from pathlib import Path
from typing import IO, Any, cast

from qsym import _checks, _text
from qsym._progress import progress_bar
from qsym.errors import KaryotypeWarning
from qsym.genomes import fasta, headers, table
from qsym.genomes.copies import count_copies
from qsym.genomes.genome import Genome, checked_ploidy, checked_sex
from qsym.genomes.names import Numbering
from qsym.genomes.records import Listing
from qsym.genomes.selection import select

MAX_TABLE_BYTES = 256_000_000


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
        raise TypeError(_checks.complaint("path", path, "the path of a file"))
    copies, sex = checked_ploidy(copies), checked_sex(sex)
    include, exclude = _checked_patterns("include", include), _checked_patterns("exclude", exclude)

    listing = _list_records(Path(path).expanduser())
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
    several = _checks.is_sequence(value) or isinstance(value, set | frozenset)
    patterns = [_checks.unwrap(item) for item in value] if several else [value]
    # Ensembl's chromosome names are numbers.
    if not all(isinstance(item, str | int) and not isinstance(item, bool) for item in patterns):
        raise TypeError(_checks.complaint(option, value, "a list of names, or of patterns such as 'chr*'"))
    return [str(pattern) for pattern in patterns]


def _list_records(path: Path) -> Listing:
    listing = Listing(path.name)
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        try:
            head = stream.peek(1024)
            encoding = _text.encoding_of(head, path.name)
            if head.decode(encoding, errors="replace").lstrip().startswith(">"):
                with io.TextIOWrapper(stream, encoding, errors="replace") as text:
                    _stream_fasta(text, file, listing)
            else:
                _read_lines(cast(IO[bytes], stream), file, listing)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise listing.error(f"the gzip archive is damaged or incomplete ({error})") from None
    if not listing.records:
        raise listing.error("it lists no sequences")
    return listing


def _stream_fasta(text: io.TextIOWrapper, file: IO[bytes], listing: Listing) -> None:
    # Progress is the position in the file on disk, since a gzip archive does not tell its full size.
    with progress_bar(listing.file, total=_size(file) or None) as bar:
        fasta.read_fasta(text, listing, lambda: file.seekable() and bar.update(file.tell() - bar.n))


def _read_lines(stream: IO[bytes], file: IO[bytes], listing: Listing) -> None:
    text = _text.read_stream(stream, listing.file, max_bytes=MAX_TABLE_BYTES, size=_size(file))
    listing.check_size(text.count("\n"))
    parse = headers.read_dictionary if headers.START.match(text) else table.read_table
    parse(text.split("\n"), listing)


def _size(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size
