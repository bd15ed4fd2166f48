"""Analyses that the data contradict warn, and valid ones do not. Any other warning is an error."""

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from vinecens.margins import Cox, Weibull

CLAYTON = vc.Vine.dvine([0, 1], vc.PairCopula("clayton", 3))


def long(time, event, **options):
    clusters, members = time.shape
    frame = pd.DataFrame(
        {
            "id": np.repeat(np.arange(clusters), members),
            "member": np.tile(np.arange(members), clusters),
            "time": time.ravel(),
            "event": event.ravel(),
        }
    ).dropna()
    return vc.ClusteredData.from_long(frame, cluster="id", time="time", event="event", **options)


def test_positions_that_serve_as_labels_warn():
    time = np.sort(np.random.default_rng(1).exponential(size=(300, 2)))
    data = long(time, np.ones(time.shape, dtype=int))
    for model, margins in [(CLAYTON, "km"), (vc.Exchangeable("frank"), Weibull())]:
        with pytest.warns(vc.DataWarning, match="pooled margins.*Exchangeable"):
            vc.fit(data, model, margins=margins)
    symmetric = vc.fit(data, vc.Vine.dvine([0, 1], "frank"), margins=Weibull(pooled=True))
    assert abs(symmetric.taus[0]) < 0.08


def test_an_event_that_censors_another_warns_and_the_joint_fit_mends_it():
    time = -np.log(CLAYTON.simulate(1500, rng=1))
    death = np.minimum(time[:, 1], 2)
    seen = np.column_stack([np.minimum(time[:, 0], death), death])
    data = vc.ClusteredData(seen, seen == time, members=["relapse", "death"])
    with pytest.warns(vc.DataWarning, match="'relapse' is censored at the event of 'death'.*joint"):
        staged = vc.fit(data, CLAYTON)
    joint = vc.fit(data, CLAYTON, margins="weibull", method="joint")
    assert staged.taus[0] < 0.5
    assert joint.taus[0] == pytest.approx(0.6, abs=0.04)
    assert "resampled clusters" in repr(joint.bootstrap(2, rng=1))


def test_gap_times_warn_until_they_are_declared():
    rng = np.random.default_rng(1)
    gaps = -np.log(CLAYTON.simulate(400, rng=rng))
    left = rng.uniform(0, 12, (400, 1)) - np.column_stack([np.zeros(400), gaps[:, 0]])
    time = np.where(left > 0, np.minimum(gaps, left), np.nan)
    event = (gaps <= left).astype(int)
    with pytest.warns(vc.DataWarning, match="gaps=True"):
        vc.fit(long(time, event, member="member"), CLAYTON)
    declared = long(time, event, member="member", gaps=True)
    assert "total time" in repr(vc.fit(declared, CLAYTON).bootstrap(2, rng=1))
    with pytest.warns(vc.DataWarning, match='method="joint"'):
        vc.fit(declared, CLAYTON, margins="weibull")


@pytest.mark.parametrize("values", [2, 3, 6])
def test_coarse_times_with_absent_members_look_like_no_broken_assumption(values):
    rng = np.random.default_rng(values)
    vine = vc.Vine.dvine(range(3), [vc.PairCopula("gumbel", 3)])
    time = np.ceil(-np.log(vine.simulate(500, rng=rng)) * values / 2)
    time[rng.random(time.shape) < [0, 0.2, 0.4]] = np.nan
    limit = rng.integers(1, values + 1, (500, 1))
    fit = vc.fit(vc.ClusteredData(np.minimum(time, limit), time <= limit), vine)
    assert not any("coincide" in note for note in fit.notes)


TIMES = {"time": "time", "event": "event"}
STATUS = {"time": "time", "event": "status"}
ENDS = {"left": "left", "right": "right", "event": "event"}


@pytest.mark.parametrize(
    ("name", "columns", "options"),
    [
        ("mastitis", {"cluster": "cow", "member": "quarter", **TIMES}, {}),
        ("mastitis_all_cows", {"cluster": "cow", "member": "quarter", **ENDS}, {}),
        ("diabetic", {"cluster": "id", "member": "eye", **STATUS}, {}),
        ("diabetic_untied", {"cluster": "id", "member": "treat", **STATUS}, {}),
        ("diaret", {"cluster": "id", "member": "eye", **TIMES}, {}),
        ("molars", {"cluster": "patient", "member": "tooth", **TIMES}, {}),
        ("incisors", {"cluster": "patient", "member": "tooth", **TIMES}, {}),
        ("areds", {"cluster": "id", "member": "eye", **ENDS}, {}),
        ("kidney", {"cluster": "id", "member": "member", **TIMES}, {}),
        ("kidney", {"cluster": "id", **TIMES}, {}),
        ("rats", {"cluster": "litter", **STATUS}, {}),
        ("insem", {"cluster": "herd", **TIMES}, {}),
        ("allograft", {"cluster": "patient", "time": "time", "event": "rejection"}, {}),
        (
            "retinopathy",
            {"cluster": "id", "time": "futime", "event": "status", "covariates": ["trt"]},
            {"margins": Cox("trt", pooled=True)},
        ),
        (
            "colon",
            {"cluster": "id", "member": "endpoint", **STATUS},
            {"margins": "spline", "method": "joint"},
        ),
    ],
)
def test_valid_analyses_of_real_data_do_not_warn(data_dir, name, columns, options):
    data = vc.read(data_dir / f"{name}.csv", **columns)
    labelled = "member" in columns
    model = vc.Vine.dvine(data.members, ["frank"]) if labelled else vc.Exchangeable("frank")
    fit = vc.fit(data, model, **options)
    assert fit.converged
    assert (fit.standard_errors() > 0).all()


@pytest.mark.parametrize(
    ("name", "columns", "remedy"),
    [
        ("colon", {"cluster": "id", "member": "endpoint", **STATUS}, 'method="joint"'),
        ("asthma", {"cluster": "id", "member": "gap", **TIMES}, "gaps=True"),
    ],
)
def test_real_data_that_need_another_method_say_so(data_dir, name, columns, remedy):
    frame = pd.read_csv(data_dir / f"{name}.csv")
    data = vc.ClusteredData.from_long(frame[frame.get("gap", frame.id * 0) <= 4], **columns)
    with pytest.warns(vc.DataWarning, match=remedy):
        vc.fit(data, vc.Vine.dvine(data.members, ["frank"]))


def test_coinciding_events_are_noted_and_a_spike_warns(mastitis):
    fit = vc.fit(mastitis, vc.Vine.dvine(["LF", "LR", "RR", "RF"], ["frank"]))
    assert any("114 of the 158" in note and "left=" in note for note in fit.notes)
    rear = mastitis.subset(members=["LR", "RR"])
    with pytest.warns(vc.ConvergenceWarning) as caught:
        vc.fit(rear, vc.Vine.dvine(rear.members, "tawn"), margins=Weibull(pooled=True))
    assert any("spike" in str(warning.message) for warning in caught)
