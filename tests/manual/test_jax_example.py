import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "jax_backend.py"


def test_an_outside_optimiser_on_jax_gradients_finds_the_joint_fit():
    pytest.importorskip("jax")
    # In a process of its own, because JAX's threads make any later fork unsafe.
    run = subprocess.run([sys.executable, EXAMPLE], capture_output=True, text=True, check=True)
    outside, own = (
        [float(word.strip("[]")) for word in line[16:].split() if word.strip("[]")]
        for line in run.stdout.splitlines()
    )
    assert outside[0] == pytest.approx(own[0], abs=0.002)
    assert outside[1:] == pytest.approx(own[1:], abs=0.011)
    assert own[1:] == pytest.approx([2, 3, 2.5], rel=0.3)
