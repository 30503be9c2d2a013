"""Attributes in forms that netCDF holds and any reader reads exactly, and back again.

netCDF holds only text, numbers and flat arrays of one type, and R has no 64-bit integers. Any other value is stored in
the nearest such form, and the attribute `qsym_types` says what it was.
"""

import ast
import contextlib
import json
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsym._helpers.checks import EXACT_IN_A_DOUBLE

_TYPES, _PREFIX = "qsym_types", "qsym_own_"
_HDF5_NAMES = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}
_XARRAY_NAMES = {"add_offset", "bounds", "coordinates", "dtype", "missing_value", "scale_factor"}
_INT32 = np.iinfo(np.int32)
_ALLOWED = "text, a real number, True, False or None; a list, tuple, set or dict of those; or an array of those"


def stored(attributes: Mapping[Any, Any], owner: str, *, holds_dates: bool = False) -> dict[str, Any]:
    """The attributes of `owner` as they go into a file."""
    forms, types = {}, {}
    for name, value in attributes.items():
        if not (isinstance(name, str) and name and name.isprintable()):
            raise TypeError(f"cannot save the attribute {name!r} of {owner}: its name must be printable text")
        try:
            form, kind = _stored_value(name, value)
        except (ValueError, RecursionError):
            raise TypeError(
                f"cannot save the attribute {name!r} of {owner}: it must be {_ALLOWED}, not {reprlib.repr(value)}"
            ) from None
        stored_name = _PREFIX + name if _is_reserved(name, value, holds_dates) else name
        forms[stored_name] = form
        if kind:
            types[stored_name] = kind
    return forms | {_TYPES: json.dumps(types)} if types else forms


def restored(forms: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes as they were given to `stored`."""
    attributes, types = {}, json.loads(forms.get(_TYPES, "{}"))
    for name, form in forms.items():
        if name == _TYPES:
            continue
        value = _plain(form)
        if name in types:
            with contextlib.suppress(ValueError, TypeError, SyntaxError):  # another program may have changed it
                value = _restored_value(value, types[name])
        attributes[name.removeprefix(_PREFIX)] = value
    return attributes


def _is_reserved(name: str, value: Any, holds_dates: bool) -> bool:
    """Whether a library or `load` would obey this attribute, and so lose it or change the data."""
    if name in ("units", "calendar"):
        return holds_dates or "since" in str(value)
    return name.startswith(("_", "qsym_")) or name in _HDF5_NAMES | _XARRAY_NAMES


def _stored_value(name: str, value: Any) -> tuple[Any, Any]:
    """The form to store, and what `_restored_value` must be told, if anything."""
    value = _plain(value)
    if isinstance(value, float) or _is_plain_text(value):
        return value, None
    if type(value) is int and _fits_int32(value):
        return np.int32(value), None
    # R prints a double with 7 digits, and a seed that is copied from the screen must be whole.
    if type(value) is int and abs(value) < EXACT_IN_A_DOUBLE and name != "seed":
        return float(value), "int"
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufUSO":
        items = value.ravel().tolist()
        flat = _flat_array(items)
        kind = {"dtype": value.dtype.str, "shape": value.shape, "literal": flat is None}
        return _literal(items) if flat is None else flat, kind
    if isinstance(value, list | tuple) and (flat := _flat_array(list(value))) is not None:
        return flat, "list" if isinstance(value, list) else "tuple"
    return _literal(value), "literal"


def _restored_value(form: Any, kind: Any) -> Any:
    if kind == "int":
        return int(form)
    if kind == "literal":
        return _evaluated(form)
    items = np.atleast_1d(form).tolist()  # netCDF makes no difference between one value and an array of one
    if kind == "list":
        return items
    if kind == "tuple":
        return tuple(items)
    return np.array(_evaluated(form) if kind["literal"] else items, kind["dtype"]).reshape(kind["shape"])


def _plain(value: Any) -> Any:
    """A numpy scalar as Python's own. A date is left alone, since it could turn into a number."""
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "biufUS" else value


def _is_plain_text(value: Any) -> bool:
    """HDF5 ends text at a null, and UTF-8 has no surrogates."""
    return isinstance(value, str) and not any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in value)


def _fits_int32(value: int) -> bool:
    return _INT32.min < value <= _INT32.max  # the least one is R's NA


def _flat_array(items: list[Any]) -> NDArray[Any] | list[str] | None:
    """The items as one netCDF array, if it can hold them unchanged."""
    items = [_plain(item) for item in items]
    if not items:
        return None
    if all(type(item) is int and _fits_int32(item) for item in items):
        return np.array(items, np.int32)
    if all(type(item) is float for item in items):
        return np.array(items)
    return items if all(_is_plain_text(item) for item in items) else None


def _literal(value: Any) -> str:
    """The value as Python writes it. Raises ValueError if that text would not give it back."""
    return repr(_built_in(value))


def _built_in(value: Any) -> Any:
    value = _plain(value)
    if isinstance(value, dict):
        return {_built_in(key): _built_in(item) for key, item in value.items()}
    for container in (list, tuple, set):
        if isinstance(value, container):
            return container(_built_in(item) for item in value)
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    raise ValueError(f"{type(value)} has no literal")


class _FloatWords(ast.NodeTransformer):
    """Python writes the floats inf and nan as bare words, which it does not read back."""

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(float(node.id)) if node.id in ("inf", "nan") else node


def _evaluated(literal: str) -> Any:
    """Only constants and containers are read, so a file can run no code."""
    return ast.literal_eval(_FloatWords().visit(ast.parse(literal, mode="eval")))
