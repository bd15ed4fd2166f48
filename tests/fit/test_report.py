import json

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from vinecens._fit import record_of


@pytest.fixture(scope="module")
def mixed():
    """Two parameters on one edge, none on another, one fixed, and a label that is markup."""
    members = ["<b>", "m", "z"]
    pairs = [
        [vc.PairCopula("bb1", (1, 1.5)), "independence"],
        vc.PairCopula("gumbel", 1.5, rotation=180),
    ]
    vine = vc.Vine.dvine(members, pairs)
    time = -np.log(vine.simulate(200, rng=0))
    time[:5, 2] = np.nan
    data = vc.ClusteredData(np.minimum(time, 2), time <= 2, members=members)
    return vc.fit(data, vine, margins=["weibull", "km", "km"], fixed={1: 1.5})


def test_mastitis_summary_tells_the_whole_story(mastitis):
    fit = vc.fit(mastitis, vc.Vine.dvine(["LF", "LR", "RR", "RF"], "frank"))
    text = str(fit)
    for part in (
        "407 clusters",
        "Kaplan-Meier",
        "Log-likelihood -124.661",
        "Converged",
        "left limit",
    ):
        assert part in text
    assert f"{1 - mastitis.event.mean():.1%} of times" in text
    assert f"AIC {fit.aic:.3f}   BIC {fit.bic:.3f}" in text
    rows = [line.split() for line in text.splitlines()]
    assert ["LF", "Kaplan-Meier", "407", str(mastitis.event[:, 0].sum()), "64.1%"] in rows
    parameter, dependence = (row for row in rows if row[:1] == ["LR,RF|RR"])
    assert parameter[3:5] == [f"{fit.params[4]:.4f}", f"{fit.standard_errors()[4]:.3f}"]
    assert dependence[1:3] == [f"{fit.taus[4]:.3f}", f"{fit.standard_errors(of='tau')[4]:.3f}"]
    assert max(map(len, text.splitlines())) <= 88


def test_frame_has_a_row_per_parameter_and_per_edge_without_one(mixed):
    table = mixed.summary()
    assert list(table.family) == ["bb1", "bb1", "independence", "gumbel180"]
    assert list(table.status) == ["", "fixed", "", ""]
    own = table[table.parameter != ""]
    assert_array_equal(own.estimate, mixed.params)
    assert_array_equal(own.se, mixed.standard_errors())
    assert_array_equal(own[["lower", "upper"]], mixed.confint())
    edges = table.drop_duplicates("edge")
    assert_allclose(edges.tau, mixed.taus)
    assert_array_equal(edges.upper_tail_se, mixed.standard_errors(of="upper_tail"))
    tails = [edge.pair.tail_dependence for edge in mixed.vine.edges]
    assert_allclose(edges[["lower_tail", "upper_tail"]], tails)


def test_text_shows_margins_absent_members_and_fixed_parameters(mixed):
    text = str(mixed)
    for part in ("<b>     Weibull", "Absent: 5 of 600", "fixed", "2 free parameters"):
        assert part in text
    assert f"{mixed.margins['<b>'].shape:#.5g}" in text
    edge = mixed.summary().iloc[0]
    assert f"{edge.lower_tail:.3f}  {edge.lower_tail_se:.3f}" in text


def test_long_names_give_way_to_numbers_and_few_events_are_noted(mixed):
    names = ["time to the first symptom", "time to the diagnosis", "time to death"]
    event = mixed.data.event & np.c_[np.ones((200, 2), bool), np.arange(200) < 12]
    data = vc.ClusteredData(mixed.data.time, event, members=names)
    text = str(vc.fit(data, vc.Vine.dvine(names, "frank")))
    assert "\n3 time to death " in text
    assert "\n1,3|2  frank" in text
    assert f"member 'time to death' has {event[:, 2].sum()}." in text
    assert "Events are few" not in str(mixed)


def test_labels_stay_text_in_html(mixed):
    for page in (mixed._repr_html_(), mixed.margins._repr_html_()):
        assert "<b>" not in page
        assert "&lt;b&gt;" in page


def test_record_is_strict_json(mixed):
    record = json.loads(json.dumps(record_of(mixed), allow_nan=False))
    assert record["params"] == mixed.params.tolist()
    assert record["converged"] is True
    assert record["edges"][2]["estimate"] is None


def test_a_copula_fit_says_that_margins_count_as_known(mixed):
    fit = vc.fit_copula(mixed.u, mixed.event, vc.Vine.dvine(mixed.vine.members, ["frank"]))
    assert "treat the margins as known" in str(fit)
    assert "truncated" in str(fit)
    assert repr(fit).startswith("<Fit: 200 clusters of 3 members; frank; loglik")


def test_standard_errors_wait_until_they_are_asked_for(mixed, monkeypatch):
    def refuse(*args, **options):
        raise AssertionError("asked")

    monkeypatch.setattr("vinecens._fit.result.sandwich", refuse)
    fit = vc.fit(mixed.data, mixed.vine)
    assert repr(fit)
    with pytest.raises(AssertionError, match="asked"):
        str(fit)
