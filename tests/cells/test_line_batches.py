"""Decoding a file that is read in pieces."""

import io

import pytest

from qsym import TooLargeError
from qsym._helpers.decoding import read_lines


def lines_of(data, batch_bytes):
    batches = read_lines(io.BytesIO(data), "file", batch_bytes=batch_bytes, max_line=50)
    return [line for batch in batches for line in batch]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("batch_bytes", [4, 5, 7, 1000])
def test_a_batch_may_end_within_a_character_or_a_line_end(encoding, batch_bytes):
    data = "first\r\ncafé\r\n\rnée\nlast é".encode(encoding)
    assert lines_of(data, batch_bytes) == ["first", "café", "", "née", "last é"]


def test_a_late_control_character_has_its_line():
    with pytest.raises(ValueError, match="line 4 holds"):
        lines_of(b"one\ntwo\nthree\nfo\x01ur\n", 5)


def test_an_endless_line_is_refused():
    with pytest.raises(TooLargeError, match="line longer"):
        lines_of(b"x" * 100, 10)
