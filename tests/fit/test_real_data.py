"""Awkward real data: each fit is a maximum, and whatever is irregular about it is said."""

import warnings

import numpy as np
import pytest
import vinecens as vc

COLUMNS = {
    "molars": {"cluster": "patient", "member": "tooth", "time": "time", "event": "event"},
    "udca": {"cluster": "id", "member": "endpoint", "time": "futime", "event": "status"},
    "rats": {"cluster": "litter", "time": "time", "event": "status"},
    "diabetic": {"cluster": "id", "member": "eye", "time": "time", "event": "status"},
}


@pytest.mark.parametrize(
    ("name", "pairs", "margins"),
    [
        ("molars", "frank", "km"),
        ("udca", ["frank"], "km"),
        ("udca", ["clayton"], "weibull"),
        ("rats", "clayton", "km"),
        ("rats", "gumbel", vc.margins.KaplanMeier(pooled=True)),
        ("diabetic", "gaussian", "km"),
        ("diabetic", "bb1", "lognormal"),
    ],
)
def test_fit_is_a_maximum_and_nothing_fails_silently(data_dir, name, pairs, margins):
    data = vc.read(data_dir / f"{name}.csv", **COLUMNS[name])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", vc.ConvergenceWarning)
        # tests/estimation/test_assumptions.py has the warnings that these designs are due.
        warnings.filterwarnings("ignore", "The data have no member labels|.* is censored at the")
        fit = vc.fit(data, vc.Vine.dvine(data.members, pairs), margins=margins, ties="point")
    assert fit.converged
    assert fit.loglik > np.log(fit.u[~fit.event]).sum()  # that of independence
    assert fit.loglik == pytest.approx(fit.vine.loglik(fit.u, fit.event), abs=0.05)

    table = fit.summary()
    regular = (table.status == "").to_numpy()
    assert bool(caught) == (not regular.all())
    assert all(str(warning.message) in fit.notes for warning in caught)
    assert (table.se[regular] > 0).all()
    assert table.se[~regular].isna().all()
    gradient = fit.vine.scores(fit.u, fit.event).sum(axis=0)
    assert np.abs(gradient * table.se)[regular].max() < 0.05
