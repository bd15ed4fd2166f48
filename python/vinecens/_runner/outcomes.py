"""What a run of tasks leaves behind."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, ModelError


class Failure(NamedTuple):
    """A task that raised an error: its position in the run, and what went wrong."""

    index: int  # type: ignore[assignment]  # shadows tuple.index
    message: str


def describe_error(error: Exception) -> str:
    """Give the message of a failure. The package's own errors explain themselves."""
    if isinstance(error, DataError | ModelError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def is_numeric(result: object) -> bool:
    """Tell whether a result is a float or an array of floats."""
    return isinstance(result, float) or (
        isinstance(result, np.ndarray) and result.dtype == np.float64
    )


class Outcomes:
    """The results of a run in index order, with None where a task failed.

    Floats, and float arrays of one shape, share a single array, so that a long run
    takes no more memory than its numbers.
    """

    def __init__(self, count: int) -> None:
        self.done = np.zeros(count, dtype=bool)
        self._numbers: NDArray[np.float64] | None = None
        self._others: dict[int, Any] = {}

    def add(self, index: int, result: Any) -> None:
        """Keep the result, or the `Failure`, of one task."""
        if is_numeric(result) and self._numbers is None:
            self._numbers = np.full((len(self), *np.shape(result)), np.nan)
        numbers = self._numbers
        if numbers is not None and is_numeric(result) and np.shape(result) == numbers.shape[1:]:
            numbers[index] = result
        else:
            self._others[index] = result
        self.done[index] = True

    @property
    def failures(self) -> tuple[Failure, ...]:
        """The tasks that raised an error, in index order."""
        return tuple(sorted(x for x in self._others.values() if isinstance(x, Failure)))

    def array(self, *shape: int) -> NDArray[np.float64]:
        """Give the numeric results as ``(count, *shape)``, with NaN for all others."""
        if self._numbers is None:
            return np.full((len(self), *shape), np.nan)
        return self._numbers

    def objects(self) -> list[tuple[int, Any]]:
        """List index and result of the tasks that neither failed nor are in `array`."""
        others = self._others
        return [(i, others[i]) for i in sorted(others) if not isinstance(others[i], Failure)]

    def __len__(self) -> int:
        return len(self.done)

    def __getitem__(self, index: int) -> Any:
        index = range(len(self))[index]
        if index not in self._others:
            return self.array()[index]
        result = self._others[index]
        return None if isinstance(result, Failure) else result

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))
