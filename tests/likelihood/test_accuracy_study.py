"""A quick slice of benches/accuracy.py, whose references share no nodes with the engine."""

import importlib
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benches")
    return importlib.import_module("accuracy")


@pytest.mark.parametrize(("dimensions", "vines"), [(1, 40), (2, 5)])
def test_single_and_double_integrals_meet_the_tolerance(study, dimensions, vines):
    misses, errors = study.small_study(dimensions, vines)
    settled = np.isfinite(misses)
    assert settled.mean() > 0.8
    assert errors.max() <= study.TOLERANCE
    assert misses[settled].max() <= study.TOLERANCE


@pytest.mark.parametrize(
    ("index", "row"),
    [
        pytest.param(332, 3, id="beyond the first panels"),
        pytest.param(3511, 3, id="beyond them, and narrow"),
        pytest.param(4414, 1, id="a step before the first node"),
        pytest.param(4728, 3, id="between two nodes"),
    ],
)
def test_a_tawn_spike_far_from_the_bulk_is_found(study, index, row):
    case = study.small_case(np.random.default_rng([study.SEED, 1, index]), 1, 8)
    assert any(edge.pair.family == "tawn" for edge in case.vine.edges)
    expected = study.reference(case, row, fine=True)
    assert study.engine(case)[0][row] == pytest.approx(expected, abs=study.TOLERANCE)


def test_five_to_eight_members_have_no_gross_silent_miss(study):
    misses, errors = study.large_study(6)
    silent = errors <= study.LARGE_TOLERANCE
    assert silent.mean() > 0.8
    assert misses[silent].max() <= 10 * study.LARGE_TOLERANCE
