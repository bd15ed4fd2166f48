"""Checks on the values of a TOML file."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from vinecens._base import ModelError

Table = dict[str, Any]


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put the place before the message of a mistake, a value of the wrong type included."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ModelError(f"{place}: {error}") from error


def as_table(value: Any, what: str) -> Table:
    """Give a value that must be a table."""
    if not isinstance(value, dict):
        raise ModelError(f"{what} must be a table of keys and values, not {value!r}.")
    return value


def as_list(value: Any, what: str) -> list[Any]:
    """Give a value that must be a list."""
    if not isinstance(value, list):
        raise ModelError(f"{what} must be a list in square brackets, not {value!r}.")
    return value


def check_keys(table: Table, known: Collection[str], required: Collection[str] = ()) -> None:
    """Refuse an unknown key, or a missing one."""
    for key in table:
        if key not in known:
            raise ModelError(f"the key {key!r} is unknown. The keys are {', '.join(known)}.")
    for key in required:
        if key not in table:
            raise ModelError(f"the key {key!r} is missing. Add it.")
