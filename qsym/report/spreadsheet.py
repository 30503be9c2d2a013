"""CSV that is safe to open in a spreadsheet."""

from typing import Any


def as_text(value: Any) -> Any:
    """Text that a spreadsheet would run gets a leading apostrophe."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula or str(value).startswith(("\t", "\r")) else value
