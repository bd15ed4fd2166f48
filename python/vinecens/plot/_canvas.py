"""What all figures share: panels, colours, and labels that stay text."""

import textwrap
from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from vinecens._base import ModelError, require
from vinecens._data import ClusteredData
from vinecens._fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Text properties for whatever holds a user's label: "$" and "\" are characters, not markup.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

# Okabe and Ito's palette, which stays distinct under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#6B6B6B"
TAU = "\N{GREEK SMALL LETTER TAU}"
MOST_PANELS = 66  # all pairs of twelve members
_MOST_PAIRS = 496  # those of a vine, for which a user may bring the axes
_CHARACTERS_PER_INCH = 12
_RARE_EVENTS = 0.6  # curves that stay above this would leave most of a panel empty


def matplotlib_module(name: str) -> Any:
    """Import a part of matplotlib, or name the extra that brings it."""
    return require(f"matplotlib.{name}", extra="plot", purpose="Plotting")


def colour(index: int) -> str:
    """Give the colour of the series with this number."""
    return _COLOURS[index % len(_COLOURS)]


def line_style(index: int) -> str:
    """Tell apart the series that share a colour."""
    return ("-", "-.", ":")[index // len(_COLOURS) % 3]


def panels(
    ax: Any, count: int, size: tuple[float, float], *, columns: int = 3
) -> tuple["Figure", list["Axes"]]:
    """Return the user's axes, or a new figure with `count` panels of `size` inches each."""
    if ax is not None:
        axes = list(np.ravel(np.asarray(ax, dtype=object)))
        if len(axes) != count or not all(hasattr(panel, "plot") for panel in axes):
            raise ModelError(
                f"This figure has {count} panel{'s' * (count > 1)}, so ax= must hold as many "
                f"matplotlib Axes, not {ax!r}. Leave it out to get a new figure."
            )
        return cast("Figure", axes[0].figure.figure), axes
    _check_panels(count, MOST_PANELS)
    pyplot = matplotlib_module("pyplot")
    columns = min(count, max(columns, int(np.ceil(np.sqrt(count)))))
    rows = -(-count // columns)
    figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _check_panels(count: int, most: int) -> None:
    if count > most:
        raise ModelError(
            f"This figure would have {count} panels, and the most is {MOST_PANELS}. "
            "Choose fewer members or edges."
        )


def fit_probabilities(axes: Sequence["Axes"]) -> None:
    """Let the vertical axes run from 0 to 1, or where events are rare from just below the lines."""
    least = min(np.min(line.get_ydata(), initial=1) for panel in axes for line in panel.lines)
    start = max(np.ceil(least * 20 - 1.5) / 20, 0) if least > _RARE_EVENTS else 0
    for panel in axes:
        panel.set_ylim(start, 1 + 0.02 * (1 - start))


def title(figure: "Figure", text: str, *, own: bool) -> None:
    """Say what our `own` figure shows. A user's figure keeps the title that they give it."""
    if own:
        characters = int(figure.get_figwidth() * _CHARACTERS_PER_INCH)
        figure.suptitle(textwrap.fill(text, characters), size="medium", **PLAIN)


def edge_in_words(label: str) -> str:
    """Turn ``a,b|c,d`` into ``a and b, given c, d``. Any other label stays as it is."""
    pair, _, given = label.partition("|")
    if pair.count(",") != 1:
        return label
    words = pair.replace(",", " and ")
    return f"{words}, given {given.replace(',', ', ')}" if given else words


def legend(owner: Any, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """Give an Axes or a Figure a legend of (artist, label) entries, labels taken literally."""
    handles = [handle for handle, _ in entries]
    # The labels are set afterwards, as some versions drop those that start with "_".
    box = owner.legend(handles, ["label"] * len(entries), edgecolor="none", **options)
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, **PLAIN)


def shared_legend(axes: Sequence["Axes"], entries: Sequence[tuple[Any, str]], own: bool) -> None:
    """Put one legend below all panels of our `own` figure, or in the first of the user's."""
    if own:
        columns = len(entries) if len(axes) > 2 else 3
        legend(axes[0].figure, entries, loc="outside lower center", ncols=columns, fontsize="small")
    else:
        legend(axes[0], entries, fontsize="small", framealpha=0.95)


def positions(wanted: Any, available: Sequence[Hashable], what: str = "member") -> list[int]:
    """Find one label or several, by name or else by position. None stands for all."""
    if wanted is None:
        return list(range(len(available)))
    single = isinstance(wanted, str) or not isinstance(wanted, Iterable)
    labels = [wanted] if single or (isinstance(wanted, tuple) and wanted in available) else wanted
    labels = list(labels)
    if labels and all(label in available for label in labels):
        return [available.index(label) for label in labels]
    texts = [str(label) for label in available]  # a file's "3" is read as the number 3
    if labels and all(str(label) in texts for label in labels):
        return [texts.index(str(label)) for label in labels]
    if labels and all(label in range(len(available)) for label in labels):
        return [int(label) for label in labels]
    raise ModelError(f"{wanted!r} names no {what}s. Choose among {list(available)}.")


def member_pairs(wanted: Any, members: Sequence[Hashable]) -> list[tuple[int, int]]:
    """List the columns of every pair of the wanted members."""
    chosen = list(dict.fromkeys(positions(wanted, members)))
    if len(chosen) < 2:
        raise ModelError(
            f"members={wanted!r} holds no pair. Choose two or more of {list(members)}."
        )
    _check_panels(len(chosen) * (len(chosen) - 1) // 2, _MOST_PAIRS)
    return list(combinations(chosen, 2))


def expect(value: Any, kinds: tuple[type, ...], function: str) -> None:
    """Refuse an object that a figure cannot show."""
    if not isinstance(value, kinds):
        raise ModelError(
            f"plot.{function} takes a {' or a '.join(kind.__name__ for kind in kinds)}, "
            f"not a {type(value).__name__}."
        )


def data_of(source: ClusteredData | Fit, function: str) -> ClusteredData:
    """Give the times behind a figure, or refuse a fit that has none."""
    data = source.data if isinstance(source, Fit) else source
    if data is None:
        raise ModelError(
            f"plot.{function} needs times, and a fit from fit_copula has none. Use vinecens.fit."
        )
    return data


def check_level(level: Any) -> None:
    """Refuse a confidence level that is no probability."""
    if not (isinstance(level, float) and 0 < level < 1):
        raise ModelError(f"level is {level!r}. Give a number between 0 and 1, such as 0.95.")


def setting(name: str, value: Any) -> str:
    """Write a covariate's value as ``trt = 1``."""
    if isinstance(value, float):
        return f"{name} missing" if np.isnan(value) else f"{name} = {value:g}"
    return f"{name} missing" if isinstance(value, str) and not value else f"{name} = {value}"


def evenly(values: NDArray[Any], most: int) -> NDArray[Any]:
    """Keep at most so many values, at even steps from the first to the last."""
    places = np.linspace(0, len(values) - 1, min(len(values), most))
    return values[places.round().astype(np.intp)]
