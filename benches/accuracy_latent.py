"""The accuracy of the exchangeable, nested and one-factor terms, against the tests' oracles.

    PYTHONPATH=tests python benches/accuracy_latent.py [CLUSTERS] [SEED]

Clusters are drawn without regard to the model, so that under strong dependence their members are
discordant. The exit status is 1 if a term misses 1e-6 without saying so.
"""

import sys
import warnings

import numpy as np
import vinecens as vc
from oracles import latent
from vinecens._models import FAMILIES

TOLERANCE = 1e-6
STRONGEST_TAU = 0.95


def theta(rng, family):
    return vc.PairCopula.from_tau(family, rng.uniform(0, STRONGEST_TAU)).params[0]


def cluster(rng, sizes, most_ranges):
    size = rng.choice(sizes)
    ranges = rng.integers(min(size, most_ranges) + 1) * rng.integers(2)
    return latent.cluster(rng, size, rng.random(), ranges, extreme=rng.random() < 0.3)


def exchangeable(rng):
    family = rng.choice(["clayton", "gumbel", "frank", "joe"])
    model = vc.Exchangeable(family, theta(rng, family))
    rows = cluster(rng, [2, 3, 5, 8], 8)
    digits = 100 + int(6 * model.params[0] * (1 + np.count_nonzero(rows[2])))
    return model, rows, latent.exchangeable_term(family, *model.params, *rows, digits)


def nested(rng):
    family = rng.choice(["clayton", "gumbel", "frank"])
    thetas = sorted(theta(rng, family) for _ in range(3))
    groups = [[0, 2, 4], [1, 3]]
    rows = cluster(rng, [5], 5)
    expected = latent.nested_term(family, thetas, groups, *rows, 200 + int(30 * thetas[2]))
    return vc.Nested(family, groups, thetas), rows, expected


def one_factor(rng):
    family = rng.choice([name for name in FAMILIES if name != "independence"])
    rotation = rng.choice([0, 90, 180, 270])
    pair = vc.PairCopula(
        family, vc.PairCopula.from_tau(family, rng.uniform(0, STRONGEST_TAU)).params
    )
    params = np.array(pair.params)
    if family == "tawn":
        params[:2] = rng.uniform(0.02, 1, 2)
    if family == "student":
        params[1] = 2 * 25 ** rng.random()
    pair = vc.PairCopula(
        family, params.clip(*np.transpose(FAMILIES[family].bounds)), rotation=rotation
    )
    # The oracle takes differences of plain probabilities, so it gets no ranges here.
    rows = cluster(rng, [2, 2, 3, 4, 6, 15], 0)
    return vc.OneFactor(pair), rows, latent.factor_term(pair, *rows, step=4e-3, reach=70)


def main(clusters=500, seed=1):
    print("| Model | Clusters | Largest silent error | Warnings |\n|---|---|---|---|")
    worst = 0.0
    for draw in (exchangeable, nested, one_factor):
        errors = []
        for k in range(clusters):
            model, (u, event, lower), expected = draw(np.random.default_rng([seed, k]))
            with warnings.catch_warnings(record=True, action="always") as caught:
                error = abs(model.loglik(u, event, lower=lower, threads=1) - expected)
            errors += [] if caught else [error]
            if caught or not error <= TOLERANCE:
                print(
                    f"{k}: {model!r} errs by {error:.1e}, {len(caught)} warnings", file=sys.stderr
                )
        worst = np.max([worst, *errors])
        print(
            f"| {draw.__name__} | {clusters} | {np.max(errors):.0e} | {clusters - len(errors)} |",
            flush=True,
        )
    return not worst <= TOLERANCE


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
