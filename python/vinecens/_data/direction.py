"""Whether a status column marks events, as is usual, or censoring."""

import re

from vinecens._base import DataError, DataWarning, warn
from vinecens._data.table import Column, fold

_CENSORED = re.compile(
    r"(?<!un)(?<!not )(?<!non-)censor|\b(alive|living|surviv(ed|ing|or)|lost|healthy|ongoing)\b"
    r"|\bevent.free|\b(no|not|without)\b(?! censor)|^(false|n)$"
)
_EVENT = re.compile(
    r"(un|not |non-)censor|^(true|yes|y)$"
    r"|\b(event|dead|died|death|deceased|fail(ed|ure)|relapsed?|progress(ed|ion)|recurrence)\b"
)
_LEGEND = re.compile(r"\b([01])\s*(?:[=:-]|if|for)\s*([^\d,;()]+)")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+")
# Words that make "censored" a remark on an event, as in "death-censored graft failure".
_QUALIFIERS = {"event", "death", "status", "not", "non", "un", "or", "failure", "loss"}
_REMEDY = "Pass event_value=0 if 0 means an event, or event_value=1 if 1 does."


def leaning(text: str) -> int | None:
    """Give 0 for a label that describes censoring, 1 for one that describes an event."""
    if _CENSORED.search(fold(text)):
        return 0
    return 1 if _EVENT.search(fold(text)) else None


def check_direction(column: Column) -> None:
    """Refuse a column whose name or description says that 1 is censoring, and warn if it may."""
    spelled = {fold(value) for value in column.values}
    labels = (column.labels or {}).values()
    explicit = [label for label in labels if fold(label) not in ("yes", "no", "true", "false")]
    if spelled & {"event", "censored"} or any(leaning(label) is not None for label in explicit):
        return  # the values say what they mean
    texts = [column.name, column.title]
    legend = [(int(x), leaning(text)) for x, text in _LEGEND.findall(" ; ".join(texts))]
    agrees = [number == meaning for number, meaning in legend if meaning is not None]
    if agrees and all(agrees):
        return
    described = f"column {column.name!r}" + (f" ({column.title})" if column.title else "")
    words = [[word.lower() for word in _WORD.findall(text)] for text in texts]
    if agrees or any(map(_marks_censoring, words)):
        raise DataError(
            f"{described} marks censoring, not events, and reading 1 as an event would swap the "
            f"two. {_REMEDY}"
        )
    name, title = words
    doubtful = name if _QUALIFIERS & set(title) else name + title
    if any(re.search("cens(?!us|e)|cnsr|^(cen|alive|survived)$", word) for word in doubtful):
        warn(
            f"{described} is read with 1 as an event, but such a name is also used with 1 for "
            f"censoring. {_REMEDY}",
            DataWarning,
        )


def _marks_censoring(words: list[str]) -> bool:
    """Recognise CDISC's CNSR, and names such as is_censored."""
    if any(word.endswith("cnsr") for word in words):
        return True
    return bool({"censored", "iscensored"} & set(words)) and not _QUALIFIERS & set(words)
