"""Argument checks. Every error names the parameter, the value and what is allowed."""

import difflib
import math
import numbers
import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
EXACT_IN_A_DOUBLE = 2**53
"""From here on, a double may be the rounding of another whole number."""


def unwrap(value: Any) -> Any:
    """A numpy scalar or zero-dimensional array as the Python value that it holds."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def complaint(name: str, value: Any, allowed: str) -> str:
    return f"{name} must be {allowed}, not {reprlib.repr(unwrap(value))}"


def real(name: str, value: Any, allowed: str, accept: Callable[[float], bool]) -> float:
    value = unwrap(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(complaint(name, value, allowed))
    size: Any = abs(value)
    if not (size <= sys.float_info.max and accept(float(value))):
        raise ValueError(complaint(name, value, allowed))
    return float(value)


def non_negative(name: str, value: Any) -> float:
    return real(name, value, "a finite number, 0 or more", lambda x: x >= 0)


def positive(name: str, value: Any) -> float:
    return real(name, value, "a finite number above 0", lambda x: x > 0)


def probability(name: str, value: Any) -> float:
    return real(name, value, "a probability from 0 to 1", lambda x: 0 <= x <= 1)


def whole(name: str, value: Any, least: int, allowed: str | None = None) -> int:
    allowed = allowed or f"a whole number, {least} or more"
    real(name, value, allowed, lambda x: x >= least and x.is_integer())
    return int(unwrap(value))


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(complaint(name, value, "True or False"))
    return bool(value)


def is_infinity(value: Any) -> bool:
    return isinstance(unwrap(value), float) and value == math.inf


def is_sequence(value: Any) -> bool:
    """Whether `value` lists several values in a definite order."""
    value = unwrap(value)
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


def per_group(name: str, value: Any, groups: int, check: Callable[[str, Any], T]) -> tuple[T, ...]:
    """One checked value for each group, from either a single value or a sequence."""
    if not is_sequence(value):
        return (check(name, value),) * groups
    values = list(value)
    if len(values) != groups:
        raise ValueError(complaint(name, values, f"one value, or one for each of the {groups} groups"))
    return tuple(check(f"{name}[{index}]", item) for index, item in enumerate(values))


def by_name(name: str, value: Any, names: Sequence[str], others: Any) -> Any:
    """A dict of some groups' values as a list for all; the rest keep theirs in `others`. Any other value is kept."""
    if not isinstance(value, Mapping):
        return value
    for key in value.keys() - set(names):
        raise ValueError(f"{name} names an {unknown('chromosome', key, names)}")
    defaults = others if is_sequence(others) else [others] * len(names)
    return [value.get(group, default) for group, default in zip(names, defaults, strict=True)]


def table(name: str, value: Any, shape: tuple[int, ...], axes: str) -> NDArray[np.float64]:
    """An array of floats that cannot be changed."""
    allowed = f"an array of numbers with shape {shape} ({axes}), or a function"
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(complaint(name, value, allowed)) from None
    if array.dtype.kind not in "iuf":
        raise TypeError(complaint(name, value, allowed))
    if array.shape != shape:
        raise ValueError(f"{name} must be {allowed}, not of shape {array.shape}")
    # An array over bytes cannot be made writable again.
    return np.frombuffer(array.astype(float).tobytes()).reshape(shape)


def unknown(kind: str, name: Any, choices: Iterable[str]) -> str:
    """A one-line message for a name that is not among `choices`, with the nearest one."""
    folded = {choice.lower(): choice for choice in choices}
    listed = ", ".join(list(folded.values())[:30]) + (", …" if len(folded) > 30 else "")
    near = difflib.get_close_matches(str(name).lower(), folded, n=1)
    hint = f"; did you mean {folded[near[0]]!r}?" if near else "."
    return f"unknown {kind} {name!r}{hint} Choose from: {listed}"


def large(count: int) -> str:
    """A count for a message. It may be far past the range of a float."""
    return f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.0f}"
