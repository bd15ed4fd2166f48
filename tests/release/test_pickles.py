"""Results that version 0.1.0 pickled, after use, together with the answers that it gave."""

import pickle
from pathlib import Path

import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from storage import samples

NAMES = [
    "vine", "fit", "fit-parametric", "fit-mixed", "fit-ecdf", "fit-copula", "bootstrap", "ranking",
    "scenario", "study",
]  # fmt: skip


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((Path(__file__).with_name("0.1.0") / "results.pickle").read_bytes())


@pytest.mark.parametrize("name", NAMES)
def test_a_result_gives_the_answers_that_it_gave_and_can_be_saved(pickled, name, tmp_path):
    results, expected, _ = pickled
    results[name].save(tmp_path / "result")
    loaded = vc.load(tmp_path / "result")
    assert str(results[name]) == str(loaded)
    # Standard errors are computed anew, by differences of integrals that are good to 1e-6.
    for result in (results[name], loaded):
        assert_allclose(samples.answers(result), expected[name], rtol=1e-3, atol=1e-8)


def test_edges_likelihoods_and_errors_open_too(pickled):
    results, _, others = pickled
    fit = results["fit"]
    assert others["edges"] == fit.vine.edges
    assert others["likelihood"].value(fit.params) == pytest.approx(fit.loglik, abs=1e-4)
    assert isinstance(others["error"], vc.DataError)
