"""The margins as functions of their parameters, for estimating them together with the copula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from vinecens._base import Floats, Observations, Times
from vinecens._margins.curve import Curve
from vinecens._margins.model import Coefficient, Probabilities, gather
from vinecens._margins.sample import Sample, Selection

Stage = TypeVar("Stage")


@dataclass(frozen=True)
class Piece:
    """The rows of one baseline at given parameters.

    Attributes
    ----------
    rows : ndarray or slice
        In the block's sample.
    probabilities : Probabilities
    log_density : ndarray of shape (m,)
        0 where there is no exact event.
    derivatives : callable
        Gives those of `log_density`, `u`, `lower` and `entry` by the baseline's k own parameters,
        each of shape (k, m) or None.
    pull : callable
        Gives the gradient of the sum of `log_density` and of a function whose derivatives by `u`,
        `lower` and `entry` it takes. That needs no array of shape (k, m).
    chain : ndarray of shape (k, size)
        The derivatives of those parameters by the block's.
    """

    rows: Selection
    probabilities: Probabilities
    log_density: Floats
    derivatives: Callable[[], tuple[Floats | None, ...]]
    pull: Callable[[Floats, Floats | None, Floats | None], Floats]
    chain: Floats


class Block(Protocol):
    """One model's share of the parameters. They are 0 at its present curves."""

    size: int

    def at(self, theta: Floats) -> Sequence[Piece] | None:
        """Evaluate the sample, or give None if the parameters rule an observation out."""

    def fitted(self, theta: Floats) -> tuple[Sequence[Curve], Sequence[str]]:
        """Give the curves, and the cautions about them."""

    def coefficients(self, theta: Floats, influence: Floats) -> list[Coefficient]:
        """Name the parameters, given each cluster's influence on `theta`."""


@dataclass
class FixedBlock:
    """A known margin, which has no parameters."""

    curves: Sequence[Curve]
    probabilities: Probabilities
    log_density: Floats
    size: int = 0

    def at(self, theta: Floats) -> Sequence[Piece]:
        piece = Piece(
            slice(None),
            self.probabilities,
            self.log_density,
            derivatives=lambda: (None,) * 4,
            pull=lambda *_: np.empty(0),
            chain=np.empty((0, 0)),
        )
        return [piece]

    def fitted(self, theta: Floats) -> tuple[Sequence[Curve], Sequence[str]]:
        return self.curves, ()

    def coefficients(self, theta: Floats, influence: Floats) -> list[Coefficient]:
        return []


class MarginPoint:
    """All margins at given parameters.

    Attributes
    ----------
    observations : Observations
    log_density : ndarray of shape (n,)
        The sum of the log densities at each cluster's exact events.
    """

    def __init__(
        self, times: Times, pieces: Sequence[tuple[Selection, slice, Piece]], size: int
    ) -> None:
        self._roster = roster = times.roster
        self._pieces = pieces
        self._size = size
        by_row = np.zeros(roster.rows)
        for rows, _, piece in pieces:
            by_row[rows] = piece.log_density
        self.log_density = np.bincount(roster.cluster, by_row, len(roster))
        placed = [(rows, piece.probabilities) for rows, _, piece in pieces]
        self.observations = observations_from(times, placed)

    def gradient(
        self, by_u: Floats, by_lower: Floats | None = None, by_entry: Floats | None = None
    ) -> Floats:
        """Differentiate the full log-likelihood, given the copula's derivatives by each row."""
        gradient = np.zeros(self._size)
        for rows, place, piece in self._pieces:
            lower = None if by_lower is None else by_lower[rows]
            entry = None if by_entry is None else by_entry[rows]
            gradient[place] += piece.pull(by_u[rows], lower, entry) @ piece.chain
        return gradient

    def scores(
        self, by_u: Floats, by_lower: Floats | None = None, by_entry: Floats | None = None
    ) -> Floats:
        """Give each cluster's part of `gradient`, of shape (n, size)."""
        roster = self._roster
        scores = np.zeros((len(roster), self._size))
        factors = (np.ones(roster.rows), by_u, by_lower, by_entry)
        for rows, place, piece in self._pieces:
            cluster = roster.cluster[rows]
            by_row = np.zeros((len(piece.chain), len(cluster)))
            for factor, derivative in zip(factors, piece.derivatives(), strict=True):
                if factor is not None and derivative is not None:
                    by_row += derivative * factor[rows]
            sums = np.array([np.bincount(cluster, values, len(roster)) for values in by_row])
            scores[:, place] += sums.reshape(-1, len(roster)).T @ piece.chain
        return scores

    def jacobians(self) -> tuple[Floats, Floats, Floats | None, Floats | None]:
        """Differentiate each row's log density, `u`, `lower` and `entry`; of shape (rows, size)."""
        full = np.zeros((4, self._roster.rows, self._size))
        for rows, place, piece in self._pieces:
            for target, derivative in zip(full, piece.derivatives(), strict=True):
                if derivative is not None:
                    target[rows, place] = derivative.T @ piece.chain
        lower = None if self.observations.lower is None else full[2]
        entry = None if self.observations.entry is None else full[3]
        return full[0], full[1], lower, entry


class JointMargins(Generic[Stage]):
    """All margins as functions of one vector, `theta`.

    At ``theta = 0`` they are the stage from which this came, and their own information is the
    identity there. So `theta` does not depend on the unit of time or the origin of a covariate.

    Attributes
    ----------
    size : int
        The number of parameters.
    """

    def __init__(
        self,
        times: Times,
        blocks: Sequence[tuple[Sample, Block]],
        rebuild: Callable[[Sequence[Sequence[Curve]], Sequence[str]], Stage],
    ) -> None:
        self._times = times
        self._rebuild = rebuild
        self._blocks = []
        self.size = 0
        for sample, block in blocks:
            self._blocks.append((sample.rows, slice(self.size, self.size + block.size), block))
            self.size += block.size

    def at(self, theta: Floats) -> MarginPoint | None:
        """Evaluate the margins, or give None if `theta` rules an observation out."""
        placed = []
        for rows, place, block in self._blocks:
            pieces = block.at(theta[place])
            if pieces is None:
                return None
            placed += [(self._within(rows, piece.rows), place, piece) for piece in pieces]
        return MarginPoint(self._times, placed, self.size)

    def stage(self, theta: Floats) -> Stage:
        """Give the fitted margins."""
        fitted = [block.fitted(theta[place]) for _, place, block in self._blocks]
        cautions = [caution for _, own in fitted for caution in own]
        return self._rebuild([curves for curves, _ in fitted], cautions)

    def coefficients(self, theta: Floats, influence: Floats) -> list[Coefficient]:
        """List the parameters, given each cluster's influence on `theta`, of shape (n, size)."""
        rows = []
        for _, place, block in self._blocks:
            rows += block.coefficients(theta[place], influence[:, place])
        return rows

    def _within(self, outer: Selection, inner: Selection) -> Selection:
        if isinstance(inner, slice):  # the block's only baseline
            return outer
        return np.arange(self._times.roster.rows)[outer][inner]


def observations_from(
    times: Times, parts: Sequence[tuple[Selection, Probabilities]]
) -> Observations:
    """Put the samples' probabilities in the rows of `times`."""
    u, event, lower, entry = gather(times.roster.rows, parts)
    if lower is not None and not lower.any():
        lower = None
    for values in (u, event, lower, entry):
        if values is not None:
            values.flags.writeable = False
    return Observations(times.roster, u, event, lower, entry)
