"""Text and numbers as people save them. This is the one place that decodes a user's file."""

import codecs
import io
import itertools
import logging
import math
import os
import re
import reprlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from qsym.errors import TooLargeError

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"%PDF-": "a PDF document",
}
_CONTROLS = "".join(map(chr, [*range(0x09), *range(0x0E, 0x20)]))
_CONTROL = re.compile(f"[{_CONTROLS}]")
_NUMBER = re.compile(r"([+-]?)([0-9., ]*[0-9][.,]?)(e[+-]?[0-9]+)?")
# Groups of three, or the Indian 12,34,567.
_GROUPED = re.compile(r"[1-9]\d{0,2}([., ])\d{3}(\1\d{3})*|[1-9]\d?(,\d\d)+,\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-"} | dict.fromkeys("\u00a0\u2009\u202f'’_", " "))


def read_text(path: str | os.PathLike[str], *, max_bytes: int) -> str:
    """The text of a file in any usual encoding, with ``\\n`` for every line end."""
    with Path(path).open("rb") as stream:
        return read_stream(stream, Path(path).name, max_bytes=max_bytes, size=Path(path).stat().st_size)


def read_stream(stream: IO[bytes], name: str, *, max_bytes: int, size: int = 0) -> str:
    """As `read_text`, from an open file. A known `size` lets a large one be refused unread."""
    if size > max_bytes or len(data := stream.read(max_bytes + 1)) > max_bytes:
        raise TooLargeError(f"{name} is larger than the limit of {max_bytes:,} bytes")
    text = "".join(_decode([data], name))
    if not text or text.isspace():
        raise ValueError(f"{name} is empty")
    return text


def read_lines(stream: IO[bytes], name: str, *, batch_bytes: int, max_line: int) -> Iterator[list[str]]:
    """The lines of a file too large to hold, in batches and without their ends. Decoded as by `read_text`."""
    unfinished = ""
    for text in _decode(iter(lambda: stream.read(batch_bytes), b""), name):
        *lines, unfinished = (unfinished + text).split("\n")
        if len(unfinished) > max_line:
            raise TooLargeError(f"{name} has a line longer than the limit of {max_line:,} characters")
        if lines:
            yield lines
    if unfinished:
        yield [unfinished]


def _decode(blocks: Iterable[bytes], name: str) -> Iterator[str]:
    """The text of each block. A character or a line end may lie across two blocks."""
    encoding, decoder = "", None
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    bytes_read = lines_read = 0
    for block in itertools.chain(blocks, [b""]):
        if decoder is None:
            encoding = encoding_of(block, name)
            decoder = codecs.getincrementaldecoder(encoding)()
        held_back = decoder.getstate()[0]
        bytes_read += len(block)
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            if encoding != "utf-8":
                position = bytes_read - len(error.object) + error.start
                raise ValueError(
                    f"{name} is not valid {error.encoding.upper()} at byte {position:,}: {error.reason}"
                ) from None
            # Code pages agree on ASCII, so a wrong guess can garble a name but not a digit.
            decoder = codecs.getincrementaldecoder("cp1252")(errors="replace")
            text = decoder.decode(held_back + block)
            logging.getLogger("qsym").warning("%s is not UTF-8, so it was read as Windows-1252.", name)
        # Ctrl-Z ends a DOS file, and joining files leaves byte-order marks in the middle.
        text = line_ends.decode(text.removesuffix("\x1a").replace("\ufeff", ""), final=not block)
        # Looking for each character in turn is several times faster than the pattern.
        if any(character in text for character in _CONTROLS) and (control := _CONTROL.search(text)):
            line = lines_read + text.count("\n", 0, control.start()) + 1
            raise ValueError(f"{name} is binary, not text: line {line} holds the character {control[0]!r}")
        lines_read += text.count("\n")
        yield text


def encoding_of(head: bytes, name: str) -> str:
    """The encoding that a file's first bytes point to; UTF-8 if they point to none."""
    for magic, kind in _CONTAINERS.items():
        if head.startswith(magic):
            raise ValueError(f"{name} is binary ({kind}), not text: unpack it or save it as plain text")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" not in (head := head[:1024]):
        return "utf-8"
    # Without a mark, a wide encoding shows as the one in which the text is mostly ASCII.
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = head.decode(encoding, errors="replace")
        if 2 * sum(map(str.isascii, text)) > len(text) and not _CONTROL.search(text.removesuffix("\x1a")):
            return encoding
    raise ValueError(f"{name} is binary, not text")


def parse_number(text: str) -> int | float:
    """A finite number as people type it: an int, unless it has a decimal mark or an exponent.

    Commas, points, spaces or apostrophes may group the digits, and the decimal mark may be a comma.
    A lone point is always a decimal mark. A lone comma that could be either, as in ``1,234``, is refused.

    Examples
    --------
    >>> [parse_number(text) for text in ("248,956,422", "2.5e6", "0,5", "1.234,5")]
    [248956422, 2500000.0, 0.5, 1234.5]
    """
    shown = reprlib.repr(text)
    match = _NUMBER.fullmatch(text.translate(_TYPOGRAPHY).strip().lower()) if len(text) <= 400 else None
    if not match:
        raise ValueError(f"{shown} is not a number")
    sign, digits, exponent = match.groups("")
    if not exponent and re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        as_whole, as_fraction = sign + digits.replace(",", ""), sign + digits.replace(",", ".")
        raise ValueError(f"{shown} is ambiguous: write {as_whole} or {as_fraction}")

    whole, mark, fraction = digits, "", ""
    last = max(".,", key=digits.rfind)
    if digits.count(last) == 1:
        whole, mark, fraction = digits.partition(last)
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    if not (whole + fraction).isdigit():
        raise ValueError(f"{shown} is not a number: its digits are not grouped in threes")
    if not (mark or exponent):
        return int(sign + whole)
    value = float(f"{sign}{whole}.{fraction}{exponent}")
    if math.isinf(value) or (value == 0 and int(whole + fraction)):
        raise ValueError(f"{shown} is beyond the range of a floating-point number")
    return value
