"""When the output that a page shows counts as the real one.

Spacing and line breaks do not count. A line that holds only `...` stands for any text. Processors
round differently, so a decimal number may be off by one in its last digit, and any two
integration errors written like `8e-07` agree if both are at most 1e-6.
"""

import difflib
import re
from decimal import Decimal

ELLIPSIS = re.compile(r"^ *\.\.\. *$", re.MULTILINE)
NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:e[-+]?\d+)?")
TOKEN = re.compile(rf"{NUMBER.pattern}|[^\W\d]+|\S")
INTEGRATION_ERROR = re.compile(r"\de-\d+|0e\+00")
DEFAULT_TOLERANCE = 1e-6


def same_token(shown, real):
    """Compare two words, signs or numbers."""
    if shown == real:
        return True
    if not (NUMBER.fullmatch(shown) and NUMBER.fullmatch(real)):
        return False
    if INTEGRATION_ERROR.fullmatch(shown) and INTEGRATION_ERROR.fullmatch(real):
        return max(float(shown), float(real)) <= DEFAULT_TOLERANCE
    if "." not in shown or "." not in real:
        return False
    # numpy and the format "g" drop trailing zeros, so the longer number has the last digit.
    last_digit = min(Decimal(number).as_tuple().exponent for number in (shown, real))
    return abs(Decimal(shown) - Decimal(real)) <= Decimal(1).scaleb(last_digit)


def matches(shown, real):
    """Tell whether a page's block shows this output."""
    tokens = TOKEN.findall(real)
    starts = [0]
    for part in map(TOKEN.findall, ELLIPSIS.split(shown)):
        ends = [
            start + len(part)
            for start in starts
            if start + len(part) <= len(tokens) and all(map(same_token, part, tokens[start:]))
        ]
        if not ends:
            return False
        starts = range(ends[0], len(tokens) + 1)
    return len(tokens) in ends


def difference(shown, real):
    """Lay out how a block and the real output differ."""
    lines = difflib.unified_diff(shown.splitlines(), real.splitlines(), "page", "real", lineterm="")
    return "\n".join(lines)
