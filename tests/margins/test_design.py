import pickle

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from oracles.stage_one import Fitted
from vinecens._margins import formula_names
from vinecens._storage import dumps, loads
from vinecens.margins import Cox, Gompertz, LogLogistic, LogNormal, Spline, Weibull


def with_covariates(data, **covariates):
    return vc.ClusteredData(data.time, data.event, members=data.members, covariates=covariates)


def test_plain_sums_equal_formulaic(small):
    plain, general = (Fitted(small, Weibull(f)) for f in ("x + group", "1 + x + group"))
    assert plain.fitted[0].coefficients == pytest.approx(general.fitted[0].coefficients)
    assert list(plain.fitted[0].coefficients) == ["x", "group[T.b]"]


def test_interactions_and_transforms_equal_prepared_columns(small):
    x, b = small.covariates["x"], small.covariates["group"] == "b"
    prepared = with_covariates(small, x=x, b=b * 1.0, xb=x * b, square=x * x)
    expected = Fitted(prepared, Weibull("x + b + xb + square", shared=True))
    actual = Fitted(small, Weibull("~ x * C(group) + I(x ** 2)", shared=True))
    assert_allclose(actual.u, expected.u, rtol=1e-8)


@pytest.mark.parametrize(
    "copy", [lambda s: loads(dumps(s)), lambda s: pickle.loads(pickle.dumps(s))]
)
def test_stateful_transforms_predict_from_the_training_data_after_a_round_trip(small, copy):
    stage = Fitted(small, Weibull("poly(x, 2) + group", shared=True))
    first = {name: values[1, 0] for name, values in small.covariates.items()}
    assert copy(stage.stage).fitted[0].sf(small.time[1, 0], first) == pytest.approx(stage.u[1, 0])
    assert_array_equal(copy(stage.stage).refit(stage.times)[1].u, stage.observations.u)


def test_numbers_can_be_categories_and_a_new_level_is_refused(small):
    data = with_covariates(small, stage=np.arange(30) % 3)
    curve = Fitted(data, Weibull("C(stage)", shared=True)).fitted[0]
    assert len(curve.coefficients) == 2
    effect = list(curve.coefficients.values())[1]
    assert curve.isf(0.5, {"stage": 2}) / curve.isf(0.5, {"stage": 0}) == pytest.approx(
        np.exp(effect)
    )
    with pytest.raises(vc.DataError, match=r"value 7.0 of 'stage'"):
        curve.sf(1, {"stage": 7})


def test_formula_names_are_the_covariates():
    assert set(formula_names("np.log(age) + C(stage):trt + `body mass`")) == {
        *("age", "stage", "trt", "body mass")
    }


@pytest.mark.parametrize(
    "formula", ["I(open('f'))", "I(x.__class__)", "np.load(x)", "{[y for y in x]}", "t ~ x", "x +"]
)
def test_a_formula_is_arithmetic_and_never_code(formula):
    with pytest.raises(vc.ModelError, match="cannot use the formula"):
        Weibull(formula)


def test_unknown_covariate_lists_those_present(small):
    with pytest.raises(vc.DataError, match=r"'age'.*'x', 'group'"):
        Fitted(small, Weibull("age"))


def test_term_that_is_not_finite_is_named(small):
    with pytest.raises(vc.DataError, match=r"log\(x\) is not finite"):
        Fitted(small, Weibull("log(x)"))


@pytest.mark.parametrize("model", [Weibull, Cox])
@pytest.mark.parametrize("shared", [False, True])
def test_a_covariate_that_only_tells_members_apart_is_refused(small, model, shared):
    data = with_covariates(small, front=np.tile([1.0, 0, 0], (30, 1)))
    with pytest.raises(vc.ModelError, match=r"front is constant for member.*pooled=True"):
        Fitted(data, model("front", shared=shared))


@pytest.mark.parametrize("model", [Weibull, LogNormal, LogLogistic, Cox])
def test_a_level_without_events_names_member_and_term(small, model):
    data = with_covariates(small, x=small.covariates["x"], spared=~small.event[:, 0] * 1.0)
    with pytest.raises(vc.DataError, match=r"member 'A' has no maximum.* of spared grows"):
        Fitted(data, model("x + spared"))


@pytest.mark.parametrize("model", [Weibull, Cox])
def test_origin_and_unit_of_a_covariate_do_not_matter(small, model):
    moved = with_covariates(small, x=2e9 + 1e6 * small.covariates["x"])
    expected, actual = Fitted(small, model("x")), Fitted(moved, model("x"))
    assert_allclose(actual.u, expected.u, rtol=1e-8)
    weights = np.random.default_rng(0).normal(size=(expected.times.roster.rows, 1))
    influences = [stage.stage.influence(stage.times, weights) for stage in (actual, expected)]
    assert_allclose(*influences, atol=1e-6)


@pytest.mark.parametrize("model", [Weibull, Gompertz, Spline, Cox])
@pytest.mark.parametrize(
    ("formula", "origin"), [("x", 1e8), ("x + I(x**2)", 2000), ("x + I(x**2) + I(x**3)", 2000)]
)
def test_the_highest_term_and_its_error_do_not_depend_on_the_origin(small, model, formula, origin):
    years = np.round(8 * small.covariates["x"])
    near, far = (
        Fitted(with_covariates(small, x=years + shift), model(formula, shared=True))
        for shift in (0, origin)
    )
    assert_allclose(far.u, near.u, rtol=1e-6)
    last = formula.count("+")
    for column in ("estimate", "se"):
        assert far.table()[column][last] == pytest.approx(near.table()[column][last], rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("x + x**2", "I(x**2)"),
        ("x^3", "I(x**3)"),
        ("x*x + group", "I(x**2)"),
        ("exp(x / 9) ** 2", "I(exp(x / 9)**2)"),
        ("(x + group)**2", None),
        ("x + I(x**2) + {x**3}", None),
    ],
)
def test_a_power_that_vanishes_is_pointed_out(small, formula, advice):
    cautions = Fitted(small, Weibull(formula, pooled=True)).cautions
    assert [caution.rpartition("write ")[2] for caution in cautions] == [f"{advice}."] * bool(
        advice
    )


def test_a_formula_that_would_forget_its_centre_is_refused(small):
    with pytest.raises(vc.ModelError, match=r"I\(center\(x\)\*\*2\)"):
        Fitted(small, Weibull("I(center(x) * center(x))"))
    stage = Fitted(small, Weibull("I(center(x)**2)"))
    x = small.covariates["x"][1, 0]
    assert stage.fitted[0].sf(small.time[1, 0], {"x": x}) == pytest.approx(stage.u[1, 0])


def test_an_unseen_level_of_an_expression_is_refused(small):
    data = with_covariates(small, age=40 + np.arange(30))
    curve = Fitted(data, Weibull("C(age // 10)", pooled=True)).fitted[0]
    assert curve.sf(5, {"age": 50.5}) == curve.sf(5, {"age": 59})
    with pytest.raises(vc.DataError, match=r"without the value 8.0 of 'age // 10'"):
        curve.sf(5, {"age": 85})


@pytest.mark.parametrize(
    ("formula", "same", "term"),
    [
        ("C(group, contr.sum)", "group", "C(group, contr.sum)[S.a]"),
        ("C(group, Sum)", "group", "C(group, Sum)[S.a]"),
        ("0 + group", "group", "group[b]"),
        ("cr(x, df=4)", "cr(x, df=3, constraints='center')", "cr(x, df=4)[2]"),
        ("log(wt.loss)", "x", "log(wt.loss)"),
        ("log(`body mass`)", "x", "log(body mass)"),
        ("Intercept * group", "x * group", "Intercept"),
    ],
)
def test_spellings_from_r_work(small, formula, same, term):
    x = small.covariates["x"]
    more = {"wt.loss": np.exp(x), "body mass": np.exp(x), "Intercept": x}
    data = with_covariates(small, **small.covariates, **more)
    stage = Fitted(data, Weibull(formula, pooled=True))
    assert term in stage.fitted[0].coefficients
    assert_allclose(stage.u, Fitted(data, Weibull(same, pooled=True)).u, rtol=1e-7)


@pytest.mark.parametrize(
    "formula",
    [
        *("I(x * 9**9**9)", "I(x * I(9)**I(9)**I(9))", "I(x * (1 << 10**10))", "I([0] * 10**9)"),
        *("I(x + 'a' * 10**9)", "poly(x, 10**8)", "bs(x, df=10**8)", "(x + y)**99999999"),
    ],
)
def test_a_formula_that_would_not_finish_is_refused(formula):
    with pytest.raises(vc.ModelError, match="cannot use the formula"):
        Weibull(formula)


@pytest.mark.parametrize("formula", ["dose", "C(dose)"])
def test_a_categorical_keeps_its_own_order_and_values(small, formula):
    doses = np.array([0.5, 2.0, 10.0])[np.arange(30) % 3]
    data = with_covariates(small, dose=pd.Categorical(doses, categories=[2.0, 0.5, 10.0]))
    curve = loads(dumps(Fitted(data, Weibull(formula, pooled=True)).stage)).fitted[0]
    assert list(curve.coefficients) == [f"{formula}[T.0.5]", f"{formula}[T.10]"]
    assert curve.isf(np.exp(-1), {"dose": 2.0}) == pytest.approx(curve.scale)


@pytest.mark.parametrize("model", [Weibull, Cox])
def test_a_resample_keeps_the_levels_and_knots_or_fails(small, model):
    rare = np.where(np.arange(30) > 27, "a", small.covariates["group"][:, 0] + "c")
    data = with_covariates(small, x=small.covariates["x"], rare=rare)
    stage = Fitted(data, model("rare + cr(x, df=3)", pooled=True))
    again = stage.stage.refit(stage.times.take(np.arange(10, 30)))[0]
    assert again.fitted[0].design is stage.fitted[0].design
    with pytest.raises(vc.ModelError, match="cannot be estimated"):
        stage.stage.refit(stage.times.take(np.arange(28)))
