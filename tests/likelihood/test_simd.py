"""Every SIMD level of this CPU against the portable one, each in a process of its own."""

import os
import pickle
import subprocess
import sys

import numpy as np
import vinecens as vc
from numpy.testing import assert_allclose
from oracles import pairs, vines
from vinecens._core import kernel_times

EVALUATE = """
import pickle, sys
from vinecens._models import simd_level
work = pickle.load(sys.stdin.buffer)
results = [getattr(model, name)(*arguments) for model, name, arguments in work]
pickle.dump((simd_level(), results), sys.stdout.buffer)
"""


def calls():
    rng = np.random.default_rng(1)
    points = tuple(np.hstack([rng.random((2, 60)), rng.choice([1e-9, 0.5, 1 - 1e-9], (2, 17))]))
    for family, rotation in pairs.ROTATED:
        for params in pairs.PARAMS[family]:
            for name in ("logpdf", "cdf", "hfunc1", "hfunc2", "hinv1", "hinv2"):
                yield vc.PairCopula(family, params, rotation=rotation), name, points
    for d, trees, families, n in (
        (4, 3, tuple(pairs.PARAMS), 10),
        (5, 4, vines.ONE_PARAMETER, 2),
        (8, 1, ["frank"], 10),
    ):
        vine = vines.build(vines.random_edges(d, rng, tau=0.4, families=families), trees)
        u, event = vines.sample(vine, n, rng, censored=0.7)
        event[0] = False  # so that each way to integrate is taken
        for name in ("loglik_terms", "scores"):
            yield vine, name, (u, event)


def evaluate(level, work):
    output = subprocess.check_output(
        [sys.executable, "-c", EVALUATE],
        input=pickle.dumps(work),
        env=os.environ | {"VINECENS_SIMD": level},
    )
    used, results = pickle.loads(output)
    assert used == level
    return results


def test_every_level_agrees_with_the_portable_one():
    work = list(calls())
    expected = evaluate("portable", work)
    for level in set(kernel_times()) - {"scalar", "portable"}:
        for call, found, portable in zip(work, evaluate(level, work), expected, strict=True):
            absolute = 1e-290 if call[1].startswith(("cdf", "h")) else 1e-9
            assert_allclose(found, portable, 1e-9, absolute, err_msg=f"{level}: {call[:2]}")
