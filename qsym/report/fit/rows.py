"""A fit as one row of CSV."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from qsym.report.fit.sample import Fitted
from qsym.report.spreadsheet import as_text

_NUMBERS = ("divisions", "dosage", "missegregation", "low", "high", "errors_per_division", "missegregation_all_cells")
COLUMNS = ("file", "cells", "used", *_NUMBERS, "subclones", "warnings")


def row(file: str, fitted: Fitted) -> dict[str, Any]:
    found = fitted.found
    return {
        "file": file,
        "cells": found.sizes["cell"],
        "used": int(found["used"].sum()),
        **{name: f"{found[name].item():.6g}" for name in _NUMBERS},
        "subclones": "; ".join(found["group"].values[found["subclone"].values].astype(str)),
        "warnings": " | ".join(fitted.warnings),
    }


def header() -> str:
    return _line(COLUMNS)


def line(fields: Mapping[str, Any]) -> str:
    """A column that is missing stays empty, which R and pandas read as no value."""
    return _line(as_text(fields.get(column, "")) for column in COLUMNS)


def _line(fields: Iterable[Any]) -> str:
    """With no line ending. A byte of a file's name that is no UTF-8 is spelled out."""
    text = io.StringIO()
    csv.writer(text).writerow(fields)
    return text.getvalue().removesuffix("\r\n").encode(errors="backslashreplace").decode()
