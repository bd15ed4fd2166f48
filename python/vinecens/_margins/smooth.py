"""What the fitted curves of all parametric families share."""

from typing import NamedTuple

import numpy as np

from vinecens._base import Floats
from vinecens._margins.curve import Curve
from vinecens._margins.design import Design
from vinecens._margins.laws import Law
from vinecens._margins.sample import Columns


class Reported(NamedTuple):
    """One of a curve's parameters as a table shows it, with its derivative by that parameter."""

    term: str
    estimate: float
    derivative: float = 1.0
    positive: bool = False


class SmoothCurve(Curve):
    """``S(t) = G(z(t))``, where the covariates add their score to the intercept of z."""

    effects: Floats
    design: Design

    @property
    def coefficients(self) -> dict[str, float]:
        """The effect of each term."""
        return dict(zip(self.design.terms, self.effects.tolist(), strict=True))

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates of the formula."""
        return self.design.names

    @property
    def _law(self) -> Law:
        """The distribution G of z."""
        raise NotImplementedError

    @property
    def _name(self) -> str:
        return self._law.title

    @property
    def _parameters(self) -> Floats:
        """The baseline's parameters, as `Baseline.curve` takes them."""
        raise NotImplementedError

    def _z(self, time: Floats, score: Floats | float) -> Floats:
        """Transform times, given the covariates' score."""
        raise NotImplementedError

    def _log_slope(self, time: Floats) -> Floats:
        """Give the logarithm of z's derivative by time."""
        raise NotImplementedError

    def _time(self, z: Floats, score: Floats | float) -> Floats:
        """Invert `_z`."""
        raise NotImplementedError

    def _reported(self) -> list[Reported]:
        """Give each of `_parameters` as a table shows it."""
        raise NotImplementedError

    def _score(self, covariates: Columns, size: int) -> Floats | float:
        return self.design.matrix(covariates, size) @ self.effects if self.design.names else 0.0

    def survival(self, time: Floats, covariates: Columns) -> Floats:
        score = self._score(covariates, len(time))
        with np.errstate(all="ignore"):
            return np.where(time <= 0, 1.0, self._law.sf(self._z(time, score)))

    def inverse(self, u: Floats, covariates: Columns) -> Floats:
        score = self._score(covariates, len(u))
        with np.errstate(all="ignore"):
            return self._time(self._law.isf(u), score)

    def log_density(self, time: Floats, covariates: Columns) -> Floats:
        score = self._score(covariates, len(time)) if len(time) else 0.0
        with np.errstate(all="ignore"):
            return self._law.terms(self._z(time, score), True)[0] + self._log_slope(time)

    def __repr__(self) -> str:
        values = [(term, value) for term, value, *_ in self._reported()]
        values += self.coefficients.items()
        listed = ", ".join(f"{name}={value:.4g}" for name, value in values)
        return f"<{self._name} margin: {listed}>"
