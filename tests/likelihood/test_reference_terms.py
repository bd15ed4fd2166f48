"""The engine against stored terms of vines of every family and size. A warning fails a test."""

import json
import os

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles import twin


def stored(path, group, columns=("u", "event", "log_term")):
    """The group's cases, each as its edges followed by the columns."""
    cases = []
    for case in json.loads(path.read_text()):
        if case["group"] == group:
            edges = [(e["a"], e["b"], e["given"], pair_of(e)) for e in case["edges"]]
            arrays = [np.array([row[key] for row in case["rows"]]) for key in columns]
            cases.append((edges, *arrays))
    assert cases
    return cases


def pair_of(edge):
    return vc.PairCopula(edge["family"], edge["params"], rotation=edge["rotation"])


@pytest.mark.parametrize(
    ("file", "group", "rtol", "allowed"),
    [
        ("likelihood", "paper", None, 1e-6),
        ("likelihood", "catalogue", None, 1e-6),
        ("likelihood", "wide", None, 3e-3),
        ("likelihood", "wide", 1e-4, 3e-4),
        ("hard", "discordant", None, 1e-6),
        ("hard", "corner", None, 1e-6),
    ],
)
def test_the_stored_terms_are_reproduced(reference_dir, file, group, rtol, allowed):
    for edges, u, event, expected in stored(reference_dir / f"{file}_terms.json", group):
        # The tight tolerance takes a minute on all rows.
        rows = slice(None, None, 3 if rtol and "VINECENS_ALL_ROWS" not in os.environ else 1)
        found = vc.Vine.from_edges(edges).loglik_terms(u[rows], event[rows], rtol=rtol)
        assert_allclose(found, expected[rows], rtol=0, atol=allowed, err_msg=str(edges))


@pytest.mark.parametrize(
    ("group", "allowed"), [("catalogue", 1e-6), ("narrow", 1e-6), ("wide", 3e-3)]
)
def test_the_stored_terms_of_ranges_are_reproduced(reference_dir, group, allowed):
    cases = stored(reference_dir / "box_terms.json", group, ("lower", "upper", "log_term"))
    for edges, lower, upper, expected in cases:
        event = lower == upper
        vine = vc.Vine.from_edges(edges)
        found = vine.loglik_terms(upper, event, lower=np.where(event, 0, lower))
        assert_allclose(found, expected, rtol=0, atol=allowed, err_msg=str(edges))


def test_the_twin_reproduces_them_too(reference_dir):
    for edges, u, event, expected in stored(reference_dir / "likelihood_terms.json", "paper")[:3]:
        assert_allclose(twin.terms(edges, u, event), expected, rtol=0, atol=3e-7)
