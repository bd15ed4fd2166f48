"""Making, saving and misusing the exchangeable, nested and one-factor copulas."""

import pickle

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from scipy import integrate

UDDER = [["LF", "RF"], ["LR", "RR"]]


@pytest.mark.parametrize(
    "model",
    [
        vc.Exchangeable("joe"),
        vc.Exchangeable("Frank", 3),
        vc.Nested("gumbel", UDDER),
        vc.Nested("frank", [[2, 0], 1], [1, 4]),
        vc.Nested("clayton", UDDER, [1, 2, 3], members=["LF", "LR", "RF", "RR"]),
        vc.OneFactor("bb1180"),
        vc.OneFactor("independence"),
        vc.OneFactor(vc.PairCopula("student", (0.5, 4))),
    ],
    ids=repr,
)
def test_a_model_survives_saving_and_pickling(model, tmp_path):
    model.save(tmp_path / "model.vinecens")
    for copy in (vc.load(tmp_path / "model.vinecens"), pickle.loads(pickle.dumps(model))):
        assert (copy, hash(copy), repr(copy)) == (model, hash(model), repr(model))
        assert copy.members == model.members
    assert model != vc.Exchangeable("frank", 3.5)


def test_a_nested_copula_reads_a_frame_by_its_names():
    model = vc.Nested("clayton", UDDER, [1, 2, 5])
    u = pd.DataFrame([[0.2, 0.9, 0.3, 0.5]], columns=["LF", "LR", "RF", "RR"])
    assert model.loglik(u, u > 0.4) == model.loglik([0.2, 0.3, 0.9, 0.5], [0, 0, 1, 1])


def test_a_group_of_one_is_a_lone_member_with_an_idle_parameter():
    u, event = [0.2, 0.3, 0.9], [1, 0, 1]
    lone = vc.Nested("gumbel", [[0, 1], 2], [1.5, 3]).gradients(u, event)
    listed = vc.Nested("gumbel", [[0, 1], [2]], [1.5, 3, 4]).gradients(u, event)
    assert listed.terms == pytest.approx(lone.terms)
    assert listed.params[0] == pytest.approx([*lone.params[0], 0], abs=1e-7)


def test_a_clayton_factor_gives_two_members_their_own_tail_dependence():
    theta = 2.0
    expected = integrate.quad(lambda z: (1 + z**theta) ** (-2 - 2 / theta), 0, np.inf)[0]
    for rotation, tails in [(0, [1, 0]), (90, [0, 1]), (180, [0, 1]), (270, [1, 0])]:
        model = vc.OneFactor(vc.PairCopula("clayton", theta, rotation=rotation))
        assert model.measures(model.params)[0, 1:] == pytest.approx(np.multiply(tails, expected))


@pytest.mark.parametrize("rho", [0.1, 0.7, 0.99])
def test_the_integral_for_tau_matches_a_closed_form(rho):
    nearly_gaussian = vc.OneFactor(vc.PairCopula("student", (rho, 1e6)))
    assert nearly_gaussian.taus == pytest.approx(2 / np.pi * np.arcsin(rho**2), abs=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vc.Exchangeable("gaussian"), "OneFactor takes the other"),
        (lambda: vc.Exchangeable("frank", -2), "negative dependence needs a Vine"),
        (lambda: vc.Exchangeable("gumbel", np.nan), "theta = NaN"),
        (lambda: vc.Exchangeable("joe", [2, 3]), "flat list of 1"),
        (lambda: vc.Exchangeable("joe").simulate(3), "no parameters yet"),
        (lambda: vc.Exchangeable("joe", 2).simulate(3, 10_001), "1 to 10,000"),
        (lambda: vc.Exchangeable("joe").loglik([[0.5]], [[1]], params=[[0.5]]), "theta = 0.5"),
        (lambda: vc.Nested("joe", UDDER), "no family 'joe'"),
        (lambda: vc.Nested("frank", UDDER, [3, 2, 4]), "below the outer theta = 3"),
        (lambda: vc.Nested("frank", ["a", "b"]), "single level"),
        (lambda: vc.Nested("frank", [["a", "b"], ["b", "c"]]), "'b' twice"),
        (lambda: vc.Nested("frank", [["a", "b"], []]), "group 2 is empty"),
        (lambda: vc.Nested("frank", "ab"), "Give a list"),
        (lambda: vc.Nested("frank", UDDER).matched(list("abcd")), "has the member 'LF'"),
        (lambda: vc.OneFactor(["frank"]), "one PairCopula"),
    ],
)
def test_a_wrong_model_is_explained(make, message):
    with pytest.raises(vc.ModelError, match=message):
        make()


@pytest.mark.parametrize("model", [vc.Exchangeable("gumbel", 2), vc.OneFactor("independence")])
def test_wrong_and_degenerate_observations(model):
    with pytest.raises(vc.DataError, match=r"u is 1\.5 in row 1, column 2"):
        model.loglik([[0.5] * 3, [0.5, 0.5, 1.5]], np.zeros((2, 3)))
    with pytest.raises(vc.DataError, match="has 10001 members"):
        model.loglik(np.full(10_001, 0.5), np.zeros(10_001))
    terms = model.loglik_terms([[1, 1], [0.25, 1], [0, 0.5]], np.zeros((3, 2)))
    assert terms.tolist() == [0, np.log(0.25), -np.inf]


def test_a_nested_group_with_too_many_wide_ranges_is_refused():
    u = np.append(np.linspace(0.5, 0.9, 40), 0.5)
    with pytest.raises(vc.DataError, match=r"40 interval-censored members.*Exchangeable"):
        vc.Nested("clayton", [range(40), 40], [1, 5]).loglik(u, np.zeros(41), lower=u / 4)
