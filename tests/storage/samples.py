"""Results of every kind that can be saved, all from simulated data.

To keep samples of a new format version, run this file once. Never rewrite an older version's.
"""

import json
from pathlib import Path

import numpy as np
import vinecens as vc
from scipy import stats
from vinecens import margins
from vinecens._storage.archive import VERSION


def results():
    pairs = [[vc.PairCopula("clayton", 2), vc.PairCopula("gumbel", 1.8, rotation=180)]]
    truth = vc.Vine.dvine(["a", "b", "c"], [*pairs, vc.PairCopula("frank", 2)])
    blank = vc.Vine.dvine(["a", "b", "c"], [["clayton", "gumbel180"], "frank"])
    rng = np.random.default_rng(1)
    time, limit = -np.log(truth.simulate(60, rng=rng)), rng.uniform(1, 4, (60, 1))
    covariates = {"age": rng.integers(2, 9, 60), "arm": rng.choice(["new", "old"], 60)}
    complete = vc.ClusteredData(time, np.ones_like(time), members=["a", "b", "c"])
    time[0, 2] = np.nan
    data = vc.ClusteredData(
        np.minimum(time, limit), time <= limit, members=["a", "b", "c"], covariates=covariates
    )
    parametric = [margins.Weibull("age + arm"), margins.LogNormal("log(age)"), "loglogistic"]
    mixed = [margins.Cox("age"), margins.KaplanMeier(strata="arm"), stats.expon()]
    scenario = vc.Scenario(truth, [stats.expon()] * 3, n=40, censoring=stats.uniform(1, 3))
    fit = vc.fit(data, blank)
    return {
        "vine": vc.Vine.cvine([3, "é", 1], [[vc.PairCopula("student", [0.5, 4]), pairs[0][1]]]),
        "fit": fit,
        "fit-parametric": vc.fit(data, blank, margins=parametric, method="sequential"),
        "fit-mixed": vc.fit(data, blank, margins=mixed, fixed={"a,c|b:theta": 2}),
        "fit-ecdf": vc.fit(complete, blank, margins="ecdf"),
        "fit-copula": vc.fit_copula(fit.u, fit.event, blank),
        "bootstrap": fit.bootstrap(5, rng=1),
        "ranking": vc.compare(data, [blank, vc.Vine.cvine(["a", "b", "c"], "frank")]),
        "scenario": scenario,
        "study": vc.run_study({"small": scenario}, 3, margins=["known", "km"], rng=1),
    } | later_results(data, truth, blank)


def later_results(data, truth, blank):
    """The kinds and fields that version 2 added."""
    age = {"covariates": {"age": stats.uniform(2, 6)}}

    def scenario(model=truth, **options):
        return vc.Scenario(model, stats.expon(), n=60, censoring=3, **age, **options)

    def sample(model=truth, **options):
        return scenario(model, **options).simulate(rng=1)

    exchangeable = vc.Exchangeable("gumbel", 1.5)
    nested = vc.Nested("clayton", [["a", "b"], "c"], [1, 2])
    herds = sample(exchangeable, size=[40, 1, 2, 3] * 15)
    varying = scenario(visits=stats.uniform(0.2, 0.4), entry=0.1, dependence={"age": 0.1})
    smooth = [margins.Spline("age", knots=1), margins.Gompertz("age"), "weibull"]
    regression = vc.fit(data, blank, margins=smooth, method="joint", dependence={"a,b": "age"})
    ranking = vc.compare(data, [nested, exchangeable, vc.OneFactor("gaussian")], ties="range")
    models = {"true": blank, "nested": nested}
    options = {"margins": "weibull", "method": "joint", "intervals": True, "rng": 1}
    return {
        "exchangeable": exchangeable,
        "nested": nested,
        "one-factor": vc.OneFactor(vc.PairCopula("student", [0.5, 4])),
        "fit-regression": regression,
        "fit-beran": vc.fit(data, blank, margins=margins.Beran("age", bandwidth=5)),
        "fit-intervals": vc.fit(sample(visits=0.3), blank),
        "fit-gaps": vc.fit(sample(gaps=True), blank, margins="weibull", method="joint"),
        "fit-entry": vc.fit(sample(entry=0.1), blank, margins="lognormal", method="joint"),
        "fit-herds": vc.fit(herds, exchangeable, margins=margins.Cox("age", pooled=True)),
        "bootstrap-regression": regression.bootstrap(3, rng=1),
        "bootstrap-ranking": ranking.bootstrap(3, rng=1),
        "ranking-models": ranking,
        "scenario-visits": varying,
        "study-models": vc.run_study(
            varying, 2, models=models, statistic=lambda x: x.aic, **options
        ),
    }


def answers(result):
    """Numbers that between them depend on all that a result stores."""
    match result:
        case vc.Vine():
            found = [result.params, result.logpdf([[0.2, 0.5, 0.7]])]
        case vc.Exchangeable() | vc.Nested() | vc.OneFactor():
            found = [result.params, result.loglik([[0.2, 0.5, 0.7]], [[1, 0, 1]])]
        case vc.RankingBootstrap():
            found = [result.estimates, result.values]
        case vc.Fit():
            found = [result.params, result.loglik, result.aic, result.standard_errors()]
            if result.data is not None:
                a, b, c = result.data.members[:3]
                history = {"events": {b: 0.4}}
                if any(margin.covariate_names for margin in result.margins):
                    values = {"age": 5, "arm": "new"}
                    history["covariates"] = {x: values[x] for x in result.data.covariates}
                found.append(result.survival({a: [0.3, 0.9], c: 0.5}, **history))
        case vc.Bootstrap():
            found = [result.params, result.taus, result.summary()["bias"]]
        case vc.Ranking():
            found = [answers(fit) for fit in result]
        case vc.Scenario():
            found = [result.simulate(rng=1).time[:3]]
        case vc.Study():
            found = [result.summary()[["theta", "theta_mean", "tau_mse"]]]
            found += [result.estimates.filter(["theta_se", "tau_covered", "statistic"])]
    return np.nan_to_num(np.concatenate([np.ravel(part) for part in found]), nan=-1).tolist()


if __name__ == "__main__":
    folder = Path(__file__).with_name(f"version-{VERSION}")
    folder.mkdir()
    made = results()
    for name, result in made.items():
        result.save(folder / f"{name}.vinecens")
    lines = [f' "{name}": {json.dumps(answers(result))}' for name, result in made.items()]
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
