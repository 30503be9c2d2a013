import codecs
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsym._helpers.decoding import parse_number, read_stream, read_text
from qsym.errors import TooLargeError

TEXT = "name: Größe €\nk: 10\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.fixture
def read(tmp_path):
    def read(data, max_bytes=1000):
        (tmp_path / "saved.txt").write_bytes(data)
        return read_text(tmp_path / "saved.txt", max_bytes=max_bytes)

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
def test_unicode_with_any_mark_and_line_end(read, encoding, mark, newline):
    assert read((mark + TEXT.replace("\n", newline)).encode(encoding)) == TEXT


def test_a_code_page_is_read_and_mentioned(read, caplog):
    assert read(TEXT.encode("cp1252") + b"\x1a") == TEXT
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (bytes(100), "binary"),
        (bytes(range(256)), "binary"),
        (b"k: 1\n\x01\x02", "binary, not text: line 2"),
        (b"PK\x03\x04", "spreadsheet"),
        (TEXT.encode("utf-16")[:-1], "not valid UTF-16"),
        (codecs.BOM_UTF8 + b"caf\xe9 ", "not valid UTF-8"),
    ],
)
def test_what_is_not_text_is_refused(read, data, cause):
    with pytest.raises(ValueError, match=f"saved.txt .*{cause}"):
        read(data)


def test_the_size_limit(read):
    assert read(b"12345", max_bytes=5) == "12345"
    with pytest.raises(TooLargeError, match="limit of 4 bytes"):
        read(b"12345", max_bytes=4)
    with pytest.raises(TooLargeError):
        read_stream(io.BytesIO(b"12345"), "pipe", max_bytes=4)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" +7 ", 7),
        ("248,956,422", 248_956_422),
        ("248.956.422", 248_956_422),
        ("248 956\u202f422", 248_956_422),
        ("248'956'422", 248_956_422),
        ("24,89,56,422", 248_956_422),
        ("1_000", 1000),
        ("2.5e6", 2.5e6),
        ("2,5E+06", 2.5e6),
        ("1,234e3", 1234.0),
        ("1e−10", 1e-10),
        ("0,5", 0.5),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        ("1.234", 1.234),
        ("-1,234.5", -1234.5),
        ("1.234,5", 1234.5),
        ("1 234,567", 1234.567),
        (".5", 0.5),
        ("5.", 5.0),
    ],
)
def test_numbers(text, value):
    assert parse_number(text) == value
    assert type(parse_number(text)) is type(value)


@pytest.mark.parametrize(
    "text",
    ["", ".", "nan", "inf", "1e999", "1e-999", "1,2,3", "1 2", "0,123,456", "1.2.3,4", "10²", "5%", "1e"],
)
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(ValueError, match="number"):
        parse_number(text)


def test_an_ambiguous_comma_names_both_readings():
    with pytest.raises(ValueError, match=r"ambiguous: write 1234 or 1\.234"):
        parse_number("1,234")


@given(st.floats(allow_nan=False, allow_infinity=False) | st.integers())
def test_python_s_own_spelling_is_read_exactly(value):
    assert parse_number(repr(value)) == value
