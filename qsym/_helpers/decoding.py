"""Text and numbers as people save them. This is the one place that decodes a user's file."""

import codecs
import logging
import math
import os
import re
import reprlib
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
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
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
    encoding = encoding_of(data, name)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(
                f"{name} is not valid {error.encoding.upper()} at byte {error.start:,}: {error.reason}"
            ) from None
        # Code pages agree on ASCII, so a wrong guess can garble a name but not a digit.
        text = data.decode("cp1252", errors="replace")
        logging.getLogger("qsym").warning("%s is not UTF-8, so it was read as Windows-1252.", name)
    # Ctrl-Z ends a DOS file, and joining files leaves byte-order marks in the middle.
    text = text.removesuffix("\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(f"{name} is binary, not text: line {line} holds the character {control[0]!r}")
    if not text or text.isspace():
        raise ValueError(f"{name} is empty")
    return text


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
