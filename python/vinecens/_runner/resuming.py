"""Whether a checkpoint belongs to a run.

A checkpoint holds a hash of the run's inputs. In version 1 that hash also covered computed
numbers, such as the estimate, whose last digits change with the processor and the release. Where
it differs, such a file is judged by its results: they must be the ones that this run gives.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinecens._runner.batch import Task, attempt
from vinecens._runner.checkpoint import Checkpoint, Header
from vinecens._runner.outcomes import is_numeric
from vinecens._storage import fingerprint

# Replicates of other data or another model differ in their first or second digit, and those of
# another release by the optimiser's and the integrals' tolerances.
_AGREEMENT = 2e-3
_REPEATED = 3

Confirm = Callable[[int, Any], bool]


@dataclass(frozen=True)
class Claim:
    """A run that asks to resume from a checkpoint. `run_tasks` explains the fields."""

    task: Task
    count: int
    seed: int
    seed_was_drawn: bool
    identity: Any
    cycle: int
    confirm: Confirm | None

    def settle(self, checkpoint: Checkpoint) -> int:
        """Begin the checkpoint, or make sure that it is this run's. Return the seed to use."""
        inputs = fingerprint(self.identity)
        header = checkpoint.begin(inputs, self.count, self.seed)
        same_seed = self.seed_was_drawn or header.seed == self.seed
        if header.version > 1:
            same_inputs = header.inputs == inputs
        else:
            same_inputs = not same_seed or self._gave(checkpoint, header)
        if not same_inputs:
            raise checkpoint.refusal("other data, another model or other options")
        if not same_seed:
            raise checkpoint.refusal("another seed (rng=)")
        return header.seed

    def _gave(self, checkpoint: Checkpoint, header: Header) -> bool:
        """Tell whether this run wrote a checkpoint of version 1."""
        if header.inputs == fingerprint(self.identity, exact=True):
            return True
        stored = {index: result for index, result in checkpoint.read() if is_numeric(result)}
        if not stored:
            return False
        if self.confirm is not None:
            confirmed = (self.confirm(index, result) for index, result in stored.items())
            return header.count == self.count and all(confirmed)
        one_of_each = {index % self.cycle: index for index in stored}
        repeated = {*one_of_each.values(), *list(stored)[:_REPEATED]}
        return all(_agree(attempt(self.task, header.seed, i), stored[i]) for i in repeated)


def _agree(computed: Any, stored: Any) -> bool:
    if not is_numeric(computed) or np.shape(computed) != np.shape(stored):
        return False
    return bool(np.allclose(computed, stored, rtol=_AGREEMENT, atol=_AGREEMENT, equal_nan=True))
