"""Stage one alone, with the observations as (n, d) arrays."""

import numpy as np
from vinecens._data import times_of
from vinecens._margins import FittedMargins, fit_margins


class Fitted:
    def __init__(self, data, margins, ties="point"):
        self.times = times_of(data)
        self.stage, self.observations = fit_margins(self.times, margins, ties=ties)
        self.u, self.event, self.lower = self.observations.grids()
        self.fitted = self.stage.fitted
        self.notes = self.stage.notes
        self.cautions = self.stage.cautions
        self.margins = FittedMargins(self.times, self.stage)

    def table(self):
        return self.margins.summary()

    def range_loglik(self):
        """Each member's own log-likelihood, for data without exact times."""
        return np.log(self.u - self.lower).sum(axis=0)


def reweighted(times, cluster, function, copies=60):
    """Differentiate by a cluster's weight: among many copies, add one and remove one."""
    n = len(times.roster)
    rows = np.tile(np.arange(n), copies)
    more = np.append(rows, cluster)
    fewer = np.delete(rows, n + cluster)
    return (function(times.take(more)) - function(times.take(fewer))) * copies / 2
