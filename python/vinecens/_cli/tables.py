"""Which tables stand for a result in a file."""

from typing import Any

from vinecens._cli.formats import Captioned, flat
from vinecens._fit import Fit
from vinecens._selection import Ranking
from vinecens._study import Study, printed_table


def exported(result: Any) -> Any:
    """Give the one table that a spreadsheet gets. A fit's margins follow its dependence."""
    import pandas as pd

    if isinstance(result, Captioned):
        return result.frame
    table = flat(result.summary())
    margins = _margins(result) if isinstance(result, Fit) else None
    if margins is None:
        return table
    margins = margins.rename(columns={"margin": "family", "term": "parameter"})
    parts = [
        table.astype({"tree": object}).assign(part="dependence"),
        margins.assign(part="margin"),
    ]
    return pd.concat([part for part in parts if len(part)], ignore_index=True)


def for_readers(result: Any) -> list[Captioned]:
    """Give the tables of a LaTeX or Markdown file."""
    if result is None:
        return []
    if isinstance(result, Captioned):
        return [result]
    if isinstance(result, Study):
        return [Captioned("Simulation study", printed_table(result))]
    if isinstance(result, Ranking):
        return [Captioned("The models, best first", result.summary()), *for_readers(result.best)]
    if not isinstance(result, Fit):
        return [Captioned("Bootstrap", result.summary())]
    tables = [Captioned("Effects and dependence, with 95% intervals", _filled(result.table()))]
    if (margins := _margins(result)) is not None:
        tables.append(Captioned("The margins' coefficients, with 95% intervals", _filled(margins)))
    return tables


def _margins(fit: Fit) -> Any:
    table = () if fit.margins is None else fit.margins.summary()
    return table if len(table) else None


def _filled(table: Any) -> Any:
    return table.dropna(axis="columns", how="all")
