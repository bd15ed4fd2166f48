"""One table for a paper."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from vinecens._fit.report import Report, margin_coefficients
from vinecens._margins import coefficient_rows

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["part", "name", "model", "term", "measure", "estimate", "lower", "upper", "p_value"]


def paper_table(report: Report, level: float) -> "pd.DataFrame":
    """Give the margins' effects, then each component's parameters and its tau."""
    import pandas as pd

    rows = [*_effects(report, level), *_dependence(report, level)]
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    frame.attrs["notes"] = report.notes
    return frame


def _effects(report: Report, level: float) -> list[tuple[Any, ...]]:
    effects = [c for c in margin_coefficients(report.fitted, report.sandwich) if c.is_effect]
    rows = []
    for effect, row in zip(effects, coefficient_rows(effects, level), strict=True):
        numbers = np.array([row["estimate"], row["lower"], row["upper"]])
        if effect.ratio:
            with np.errstate(over="ignore"):
                numbers = np.exp(numbers)
        measure = f"{effect.ratio} ratio" if effect.ratio else "coefficient"
        head = "margin", str(effect.member), effect.margin, effect.term, measure
        rows.append((*head, *numbers.tolist(), row["p_value"]))
    return rows


def _dependence(report: Report, level: float) -> list[tuple[Any, ...]]:
    estimate = report.estimate
    mapping = estimate.mapping
    parameters = estimate.model.parameters
    own = [row for row in report.rows(level) if row["parameter"]]
    taus = np.column_stack([estimate.taus, report.sandwich.confint(level, "tau")]).tolist()
    rows = []
    for e, component in enumerate(estimate.model.components):
        head = "dependence", component.label, component.family
        varies = False
        for j in np.flatnonzero(mapping.owners == e):
            k = int(mapping.parents[j])
            measure = "parameter"
            if k in mapping.designs:
                varies = True
                kind = "slope" if j in mapping.slopes else "intercept"
                measure = f"{kind} of {mapping.link(k).value.format(parameters[k].name)}"
            numbers = [own[j].get(name, math.nan) for name in _COLUMNS[-4:]]
            rows.append((*head, mapping.terms[j], measure, *numbers))
        measure = "Kendall's tau at the average covariates" if varies else "Kendall's tau"
        rows.append((*head, "tau", measure, *taus[e], math.nan))
    return rows
