"""From the text of an argument to its value."""

import argparse
import csv
import math
import os
import re
from collections.abc import Callable
from typing import Any

PLOT_FORMATS = ("png", "pdf", "svg", "eps")


def decoded(argument: str) -> str:
    """Recover UTF-8 that an ASCII locale left undecoded."""
    try:
        return os.fsencode(argument).decode() if not argument.isprintable() else argument
    except UnicodeError:
        return argument


def split(argument: str) -> list[str]:
    """Split at commas; an item that holds one goes in double quotes."""
    lines = decoded(argument).splitlines()
    return [item.strip() for row in csv.reader(lines, skipinitialspace=True) for item in row]


def whole(least: int) -> Callable[[str], int]:
    """Make the type of a whole number from `least` up."""

    def parse(argument: str) -> int:
        if not argument.strip().isdecimal() or int(argument) < least:
            raise argparse.ArgumentTypeError(f"{argument!r} is not a whole number from {least}")
        return int(argument)

    return parse


def held(argument: str) -> tuple[str, float]:
    """Parse NAME=NUMBER."""
    name, _, value = decoded(argument).rpartition("=")
    try:
        if name and math.isfinite(float(value)):
            return name.strip(), float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{argument!r} is not NAME=NUMBER, such as nu=4")


def covariate(argument: str) -> tuple[str, Any]:
    """Parse NAME=VALUE, where the value is a number or a category."""
    name, _, value = decoded(argument).partition("=")
    if not name or not value:
        raise argparse.ArgumentTypeError(f"{argument!r} is not NAME=VALUE, such as age=60")
    try:
        return name.strip(), float(value)
    except ValueError:
        return name.strip(), value.strip()


def edge_formula(argument: str) -> tuple[str | None, str]:
    """Parse FORMULA or EDGE=FORMULA. An equals sign within a formula stands in brackets."""
    match = re.fullmatch(r"([^=(`]+)=(.*)", decoded(argument))
    return (match[1].strip(), match[2]) if match else (None, decoded(argument))


def knots(argument: str) -> int | list[float]:
    """Parse a count, or a list of times."""
    items = split(argument)
    try:
        return int(items[0]) if len(items) == 1 else [float(item) for item in items]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{argument!r} is no count and no list of times") from None


def plot_formats(argument: str) -> list[str]:
    """Parse the endings of figures."""
    endings = [item.lower().lstrip(".") for item in split(argument)]
    if not endings or set(endings) - set(PLOT_FORMATS):
        raise argparse.ArgumentTypeError(f"{argument!r} is not among {', '.join(PLOT_FORMATS)}")
    return endings
