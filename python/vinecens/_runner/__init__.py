"""Long runs of seeded tasks, with progress, executors and checkpoints."""

from vinecens._runner.batch import FATAL
from vinecens._runner.checkpoint import AnotherRunError
from vinecens._runner.cluster import connect
from vinecens._runner.outcomes import Failure, Outcomes, describe_error
from vinecens._runner.run import run_tasks

__all__ = [
    "FATAL",
    "AnotherRunError",
    "Failure",
    "Outcomes",
    "connect",
    "describe_error",
    "run_tasks",
]
