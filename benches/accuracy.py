"""The accuracy study: the engine's integrals against references that share no nodes with it.

    python benches/accuracy.py [--share 0.02] [--keep FOLDER]

A miss is silent if the engine's own error estimate is within the tolerance, so that no warning
is given. The study justifies the constants in `rust/src/*/tuning.rs`, and fails if there is a
silent miss above 1e-5, more than one in 5,000 above 1e-6, or, for five to eight members, one above
ten times the tolerance. With `--keep`, references are stored and reused.
"""

import argparse
import itertools
import sys
from pathlib import Path

import numpy as np
from accuracy_cases import large_case, reflected, small_case
from reference_integrals import log_integral
from scipy.special import logsumexp

SEED = 20_161
# Per number of integrals: vines, and clusters for each.
SIZES = {1: (5500, 8), 2: (2000, 4)}
# Per number of integrals: the reference's first boxes on an axis, and those of a second attempt.
BOXES = {1: (150, 900), 2: (8, 160)}
LARGE = (250, 6)
TOLERANCE = 1e-6
LARGE_TOLERANCE = 1e-3


def engine(case, rtol=None):
    """Log terms, their estimated errors and the nodes spent, without warnings."""
    terms, errors, _, _, nodes = case.vine._engine.terms(
        case.u, case.event, rtol, False, (1, None), lower=case.lower
    )
    return terms, errors, nodes


def reference(case, row, *, fine=False):
    """A row's log term. Mass can lie nearer to 1 than a double can, so that end is reflected."""
    pieces = itertools.product(*(pieces_of(case.lower[row, j], case.u[row, j]) for j in case.inner))
    return logsumexp([piece_integral(case, row, *np.transpose(piece), fine) for piece in pieces])


def pieces_of(lower, upper):
    """Cut a range into parts that stay away from 1: their ends, and whether each is reflected."""
    if upper < 1:
        return [(lower, upper, False)]
    if lower > 0:
        return [(0, 1 - lower, True)]
    return [(0, 0.5, False), (0, 0.5, True)]


def piece_integral(case, row, start, end, is_reflected, fine):
    vine = case.vine
    for member in itertools.compress(case.inner, is_reflected):
        vine = reflected(vine, member)

    def log_density(points):
        u, lower, event = (
            np.tile(x[row], (len(points), 1)) for x in (case.u, case.lower, case.event)
        )
        u[:, case.inner] = points
        lower[:, case.inner] = 0
        event[:, case.inner] = True
        return engine(case._replace(vine=vine, u=u, lower=lower, event=event))[0]

    single = len(case.inner) == 1
    return log_integral(
        log_density,
        start,
        end,
        boxes=BOXES[len(case.inner)][fine],
        tolerance=1e-10 if fine or single else 3e-9,
        budget=20_000_000 if fine else 1_000_000,
    )


def small_study(dimensions, vines, keep=None):
    """The true error and the estimated one of each integral; NaN where no reference settled."""
    misses, errors = [], []
    for index in range(vines):
        rows = SIZES[dimensions][1]
        case = small_case(np.random.default_rng([SEED, dimensions, index]), dimensions, rows)
        terms, error, _ = engine(case)
        path = keep and keep / f"{dimensions}-{index}.npy"
        if path and path.exists():
            expected, fine = np.load(path)
        else:
            expected = np.array([reference(case, row) for row in range(rows)])
            fine = np.zeros(rows)
        # A disagreement may be the reference's fault, so that gets a second, far finer, attempt.
        for row in np.flatnonzero((np.abs(terms - expected) > TOLERANCE / 2) & (fine == 0)):
            expected[row] = reference(case, row, fine=True)
            fine[row] = 1
        if path:
            np.save(path, [expected, fine])
        misses.append(np.abs(terms - expected))
        errors.append(error)
    return np.concatenate(misses), np.concatenate(errors)


def large_study(vines):
    misses, errors = [], []
    for index in range(vines):
        case, expected = large_case(np.random.default_rng([SEED, 3, index]), LARGE[1])
        terms, error, _ = engine(case)
        misses.append(np.abs(terms - expected))
        errors.append(error)
    return np.concatenate(misses), np.concatenate(errors)


def report(name, misses, errors, tolerance):
    """Print a row, and give the silent misses in units of the tolerance."""
    known = np.isfinite(misses)
    silent = misses[known & (errors <= tolerance)] / tolerance
    print(
        f"| {name} | {known.sum():,} | {(~known).sum()} | {(errors > tolerance).sum()} "
        f"| {(silent > 1).sum()} | {(silent > 10).sum()} | {silent.max() * tolerance:.1e} |",
        flush=True,
    )
    return silent


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--share", type=float, default=1.0, help="the share of the study to run")
    parser.add_argument("--keep", type=Path, help="a folder for the references")
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(exist_ok=True)
    print("| Integrals | Checked | No reference | Warned | Silent, over the tolerance ", end="")
    print("| Over ten times | Largest silent |\n|---|---|---|---|---|---|---|")
    small = []
    for dimensions, name in [(1, "Single"), (2, "Double")]:
        vines = round(SIZES[dimensions][0] * options.share)
        small.extend(report(name, *small_study(dimensions, vines, options.keep), TOLERANCE))
    found = large_study(round(LARGE[0] * options.share))
    large = report("Five to eight members", *found, LARGE_TOLERANCE)
    small = np.array(small)
    if max(small.max(), large.max()) > 10 or (small > 1).sum() > len(small) / 5000:
        sys.exit("Too many silent misses.")


if __name__ == "__main__":
    main()
