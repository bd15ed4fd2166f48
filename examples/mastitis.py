"""The mastitis analysis of Barthel et al. (arXiv 1603.01476), beside the paper's numbers.

    python examples/mastitis.py [FILE] [--replications B] [--figures DIR]

FILE is mastitis.csv or udderquarterinfection.RData. Without it the script looks for the former
in $VINECENS_DATA_DIR, and otherwise downloads the latter, which the intervals need in any case.
The exit status is 1 if a log-likelihood is 0.002 off its recomputed value, or a standard error
25% off the paper's.
"""

import argparse
import os
import sys
from pathlib import Path

import pandas as pd
import vinecens as vc

REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference"
FAMILIES = {"C": "clayton", "G": "gumbel", "F": "frank"}
BEST_ORDER = ["LF", "LR", "RR", "RF"]
METHODS = ("sequential", "global")


def load(file):
    if file is None and "VINECENS_DATA_DIR" in os.environ:
        file = Path(os.environ["VINECENS_DATA_DIR"], "mastitis.csv")
    if file is None or file.suffix.lower() == ".rdata":
        return vc.datasets.fetch_mastitis(path=file)
    return vc.read(file, cluster="cow", member="quarter", time="time", event="event")


def load_intervals(file):
    """Give the same cows as they were observed, between visits."""
    if file is None and "VINECENS_DATA_DIR" in os.environ:
        file = Path(os.environ["VINECENS_DATA_DIR"], "mastitis.csv")
    if file is not None and file.suffix.lower() != ".rdata":
        file = file.with_name("udderquarterinfection.RData")
        file = file if file.exists() else None
    return vc.datasets.fetch_mastitis(intervals=True, path=file)


def model(order, letters):
    """Build a D-vine with these families in tree 1, and Frank above."""
    return vc.Vine.dvine(order, [[FAMILIES[letter] for letter in letters], "frank", "frank"])


def first_tree(vine):
    """Identify one of the paper's models, whichever end its path starts from."""
    return frozenset((frozenset([e.a, e.b]), e.pair.family) for e in vine.edges if e.tree == 1)


def compare_models(data):
    """Add our log-likelihoods to the table of the paper's 60 models, best first."""
    families = list(FAMILIES.values())
    candidates = [
        *vc.dvines(BEST_ORDER, first_tree=families),
        *vc.dvines(BEST_ORDER, first_tree=families, order=BEST_ORDER, mixed=True),
    ]
    distinct = list({first_tree(vine): vine for vine in candidates}.values())
    table = pd.read_csv(REFERENCE / "mastitis_models.csv")
    keys = [first_tree(model(row.order.split("-"), row.first_tree)) for row in table.itertuples()]
    for method in METHODS:
        ranking = vc.compare(data, distinct, method=method)
        logliks = {first_tree(fit.vine): fit.loglik for fit in ranking}
        table[method] = [logliks[key] for key in keys]
    return table.sort_values("global", ascending=False, ignore_index=True)


def bootstrap_model(data, letters, method, replications):
    """Give a model's estimates and bootstrap standard errors, and those of the paper."""
    fit = vc.fit(data, model(BEST_ORDER, letters), method=method)
    ours = fit.bootstrap(replications, rng=1).summary()
    paper = pd.read_csv(REFERENCE / "mastitis_best_models.csv")
    paper = paper[(paper["first_tree"] == letters) & (paper["method"] == method)]
    paper = paper.rename(columns={"estimate": "paper_estimate", "bootstrap_se": "paper_se"})
    table = paper.merge(ours, on="edge").assign(se_ratio=lambda t: t["se"] / t["paper_se"])
    columns = ["estimate", "paper_estimate", "se", "paper_se", "se_ratio", "tau", "tau_se"]
    return table[["first_tree", "method", "edge", *columns, "lower_tail", "lower_tail_se"]]


def compare_kinds(data):
    """Give the best vine that a search finds, the paper's, and the best of each other kind."""
    sides = [["LF", "RF"], ["LR", "RR"]], [["LF", "LR"], ["RF", "RR"]], [["LF", "RR"], ["RF", "LR"]]
    nested = [vc.Nested(family, groups) for family in FAMILIES.values() for groups in sides]
    unlabelled = vc.select(data, structure="exchangeable")
    candidates = [vc.select(data).best, model(BEST_ORDER, "FFF"), *nested, *unlabelled]
    table = vc.compare(data, candidates).summary()
    kind = table["structure"].str.split().str[0]
    best = table[~kind.duplicated() | kind.str.endswith("vine")]
    return best[["structure", "families", "parameters", "loglik", "aic", "bic"]]


def draw_models(table):
    from matplotlib import pyplot

    figure, panel = pyplot.subplots(figsize=(6.4, 4), layout="constrained")
    rank = table.index + 1
    panel.plot(rank, table["paper_global"], "o", mfc="none", color="#D55E00", label="the paper")
    panel.plot(rank, table["global"], ".", color="#0072B2", label="vinecens")
    for k, row in table[(table["global"] - table["paper_global"]).abs() > 2].iterrows():
        panel.plot([k + 1] * 2, row[["global", "paper_global"]], color="0.7", lw=0.8, zorder=0)
        place = (k + 1, row["paper_global"])
        panel.annotate(row["first_tree"], place, xytext=(6, -3), textcoords="offset points")
    panel.set(xlabel="Rank of the model", ylabel="Log-likelihood, global estimation")
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(frameon=False)
    return figure


def show(title, table):
    print(f"\n{title}\n{table.to_string(index=False, float_format='{:z.3f}'.format)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--replications", type=int, default=1000, help="of each bootstrap")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="where to save the figures")
    args = parser.parse_args()
    data = load(args.file)
    print(data.summary().round(1))

    models = compare_models(data)
    columns = ["structure", "order", "first_tree", "sequential", "paper_sequential"]
    show("Log-likelihoods of the 60 models", models[[*columns, "global", "paper_global"]])

    best_four = models["first_tree"][:4]
    errors = pd.concat(
        bootstrap_model(data, x, method, args.replications) for x in best_four for method in METHODS
    )
    show(f"The four best, with {args.replications} bootstrap replications", errors)

    best = vc.fit(data, model(BEST_ORDER, best_four[0]))
    print(f"\nThe best of the 60\n{best}")
    print(f"\nA search over all regular vines and families\n{vc.select(data)}")
    show("Against other copulas, at the midpoints", compare_kinds(data))
    show("Against other copulas, as intervals", compare_kinds(load_intervals(args.file)))

    if args.figures is not None:
        args.figures.mkdir(parents=True, exist_ok=True)
        figures = {
            "kaplan-meier": vc.plot.kaplan_meier(data),
            "pairs": vc.plot.pairs(best, contours=True),
            "trees": vc.plot.trees(best),
            "models": draw_models(models),
        }
        for name, figure in figures.items():
            figure.savefig(args.figures / f"mastitis-{name}.png")

    gap = max((models[m] - models[f"loglik_{m}"]).abs().max() for m in METHODS)
    ratios = errors["se_ratio"]
    print(
        f"\nThe log-likelihoods are within {gap:.1g} of the recomputed ones, and the standard "
        f"errors are {ratios.min():.2f} to {ratios.max():.2f} times the paper's."
    )
    return 0 if gap <= 0.002 and ratios.between(0.75, 1.25).all() else 1


if __name__ == "__main__":
    sys.exit(main())
