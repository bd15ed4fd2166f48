"""scipy's distributions, by name and arguments."""

import sys
from typing import Any


def describe_distribution(value: Any) -> tuple[str, Any, Any] | None:
    """Return the name and arguments of one of scipy's own distributions, frozen or not."""
    stats = sys.modules.get("scipy.stats")  # no such object exists before that import
    if stats is None:
        return None
    family = getattr(value, "dist", value)
    name = getattr(family, "name", "")
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        return None
    if type(getattr(stats, name, None)) is not type(family):
        return None
    if family is value:
        return name, None, None
    if type(value).__module__.partition(".")[0] != "scipy":
        return None
    return name, value.args, dict(sorted(value.kwds.items()))


def build_distribution(name: str, args: Any, keywords: Any) -> Any:
    """Invert `describe_distribution`."""
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"scipy.stats has no distribution {name!r}")
    return family if args is None else family(*args, **keywords)
