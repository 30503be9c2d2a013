"""A file's bytes: gzip is unpacked, and a format that we do not read is named, with a way to get its lengths."""

import io
import re
import zlib
from typing import IO, Any

from qsym.genomes.records import Listing

GZIP = b"\x1f\x8b"
_BLOCKED = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_CHUNK = 1 << 16

_AS_CSV, _UNPACK = "save the sheet with the lengths as CSV", "unpack it first"
_NO_LENGTHS = "its header gives no lengths, so use the genome's FASTA or .fai"
_FOREIGN = [
    (rb"BAM\x01", "a BAM file", "read the output of  samtools view -H FILE"),
    (rb"CRAM[\x01-\x04]", "a CRAM file", "read the output of  samtools view -H FILE"),
    (rb"BCF[\x02\x04]", "a BCF file", "read the output of  bcftools view -h FILE"),
    (rb"\x43\x27\x41\x1a|\x1a\x41\x27\x43", "a 2bit file", "run  twoBitInfo FILE my.sizes  and read that"),
    (rb"\x26\xfc\x8f\x88|\x88\x8f\xfc\x26", "a bigWig file", "bigWigInfo -chroms FILE  lists the lengths"),
    (rb"\xeb\xf2\x89\x87|\x87\x89\xf2\xeb", "a bigBed file", "bigBedInfo -chroms FILE  lists the lengths"),
    (rb"PK\x03\x04.*(?:xl/|Content_Types|docProps/|_rels/|opendocument)", "a workbook or another office file", _AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "a workbook or another office file", _AS_CSV),
    (rb"PK\x03\x04", "a zip archive or a workbook", f"{_UNPACK}, or {_AS_CSV}; NCBI's has a sequence_report.jsonl"),
    (rb"X\n\0\0\0|RD[AXB][23]\n", "an R data file", "write the table from R with write.csv"),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a zstd archive", _UNPACK),
    (rb".{257}ustar", "a tar archive", _UNPACK),
    (rb"@[^\n]*\n[A-Za-z.]+\r?(?:\n\+|$)", "FASTQ, which holds reads", "use the reference genome's FASTA or .fai"),
    (rb"LOCUS {2,}\S+ +\d+ bp", "a GenBank file", "use its FASTA, or make a table from its LOCUS lines"),
    (rb"ID {3}\S+;", "an EMBL file", "use its FASTA, or make a table from its ID lines"),
    (
        rb"(?:#(?!#sequence-region|#contig|#gff-version\s+3)[^\n]*\n)*(?:[^\t\n]+\t){3}\d+\t\d+\t\S+\t[-+.?]\t",
        "a GTF or GFF annotation",
        _NO_LENGTHS,
    ),
    (rb"(?i:\s*<(?:!doctype html|html))", "a web page", "download the file itself"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file with  git lfs pull"),
]


def refuse_foreign(head: bytes, listing: Listing) -> None:
    if b"\n" not in head:  # Excel for Mac ends lines with CR alone
        head = head.replace(b"\r", b"\n")
    for pattern, kind, advice in _FOREIGN:
        if re.match(pattern, head, re.DOTALL):
            raise listing.error(f"this is {kind}, which qsym does not read; {advice}")


class Unpacked(io.RawIOBase):
    """The content of a gzip file, of one stream or many. As gunzip does, it passes over whatever follows them."""

    def __init__(self, file: IO[bytes], listing: Listing) -> None:
        self._file, self._listing, self._packed = file, listing, file.read(_CHUNK)
        self._is_bgzip = bool(_BLOCKED.match(self._packed))
        self._stream: Any = zlib.decompressobj(wbits=31)
        self._stream_is_empty = True

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while self._stream and filled < len(buffer):
            self._packed = self._packed or self._file.read(_CHUNK)
            is_last = not self._packed
            try:
                content = self._stream.decompress(self._packed, len(buffer) - filled)
            except zlib.error as error:
                raise self._listing.error(f"the gzip archive is damaged or incomplete ({error})") from None
            buffer[filled : filled + len(content)] = content
            filled, self._packed = filled + len(content), self._stream.unconsumed_tail
            self._stream_is_empty &= not content
            if self._stream.eof:
                self._next_stream()
            elif is_last and not content:
                raise self._listing.error("the gzip archive is damaged or incomplete (it ends within a stream)")
        return filled

    def _next_stream(self) -> None:
        self._packed = self._stream.unused_data.lstrip(b"\0")
        while len(self._packed) < len(GZIP) and (more := self._file.read(_CHUNK)):
            self._packed = (self._packed + more).lstrip(b"\0")
        if self._packed and GZIP.startswith(self._packed[:2]):
            self._stream, self._stream_is_empty = zlib.decompressobj(wbits=31), True
            return
        self._stream = None
        if self._packed:
            self._listing.notes.append("Passed over some bytes after the end of the gzip stream.")
        if self._is_bgzip and not self._stream_is_empty:
            self._listing.doubts.append("This bgzip file lacks its end-of-file block, so it may be cut short.")
