"""What bootstraps and studies keep of each refit, and how they report the ones that fail."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from vinecens._base import AccuracyWarning, ConvergenceWarning, Flags, Floats, ModelError, warn
from vinecens._estimation import Estimate
from vinecens._models import DependenceModel

# A record is the parameters followed by one number that holds these flags.
AT_BOUND = 1
INACCURATE = 2


def require_converged(estimate: Estimate) -> Estimate:
    """Make a replicate fail unless it found a maximum, which may lie on the boundary."""
    if estimate.far_off:
        raise ModelError(f"The integrals are far off, with an error of {estimate.error:.1e}.")
    if not estimate.converged:
        raise ModelError(
            f"The optimiser did not converge in {estimate.evaluations} evaluations "
            f"(log-likelihood {estimate.loglik:.6g})."
        )
    return estimate


def record(estimate: Estimate) -> Floats:
    """Reduce a converged estimate to its parameters and flags."""
    require_converged(estimate)
    flags = AT_BOUND * estimate.at_bound.any() + INACCURATE * (not estimate.tolerance_met)
    return np.append(estimate.params, flags)


def flagged(flags: Floats, flag: int) -> Flags:
    """Tell which records carry a flag. Those of failed replicates, NaN, carry none."""
    return np.asarray(np.nan_to_num(flags).astype(np.uint8) & flag > 0)


def replicate_measures(model: DependenceModel, params: Floats) -> Floats:
    """Give tau and both tail dependences, (replicates, components, 3), with NaN for failures."""
    kept = ~np.isnan(params).any(axis=1)
    result = np.full((len(params), len(model.components), 3), np.nan)
    if kept.any():
        result[kept] = model.measures(params[kept])
    return result


def _failed(messages: Sequence[str], total: int, what: str) -> str:
    reason, _ = Counter(messages).most_common(1)[0]
    return (
        f"{len(messages)} of {total} {what} failed and are left out; "
        f".failures lists them. For example: {reason}"
    )


def _inaccurate(missed: int, what: str) -> str:
    return f"In {missed} of the {what}, an integral missed its tolerance (rtol)."


def replicate_notes(flags: Floats, messages: Sequence[str], what: str) -> list[str]:
    """Say what a reader of the results should know about the replicates."""
    found = [_failed(messages, flags.size, what)] if messages else []
    if count := int(flagged(flags, AT_BOUND).sum()):
        found.append(f"In {count} of the {what}, an estimate lies on its boundary. They count.")
    if count := int(flagged(flags, INACCURATE).sum()):
        found.append(_inaccurate(count, what))
    return found


def warn_of_failures(failures: Sequence[tuple[object, ...]], total: int, what: str) -> None:
    """Warn if any replicate failed. The last field of a failure is its message."""
    if failures:
        warn(_failed([str(failure[-1]) for failure in failures], total, what), ConvergenceWarning)


def warn_of_inaccuracy(flags: Floats, what: str) -> None:
    """Warn if any replicate missed the integration tolerance."""
    if missed := int(flagged(flags, INACCURATE).sum()):
        warn(_inaccurate(missed, what), AccuracyWarning)
