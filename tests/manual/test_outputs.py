"""The check that the manual prints what the code prints."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

CI = Path(__file__).parents[2] / ".ci"
matches = runpy.run_path(str(CI / "outputs.py"))["matches"]


@pytest.mark.parametrize(
    ("shown", "real", "same"),
    [
        ("tau  0.543\n", "tau 0.544", True),
        ("tau 0.543", "tau 0.545", False),
        ("tau 0.543", "tau -0.543", False),
        ("[0.8  0.59]", "[0.79 0.59]", True),
        ("[0.8  0.59]", "[0.71 0.59]", False),
        ("407 cows", "408 cows", False),
        ("frank 1", "joe 1", False),
        ("error 8e-07", "error 2e-09", True),
        ("error 8e-07", "error 2e-05", False),
        ("a\n...\nd", "a b c d", True),
        ("a\n...\nd", "a b d c", False),
        ("...\nc\n...\nb\n...", "a b c d", False),
        ("a", "a b", False),
        ("a", "", False),
    ],
)
def test_only_spacing_and_rounding_may_differ(shown, real, same):
    assert matches(shown, real) == same


def test_a_stale_page_fails_until_it_is_updated(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(1 + 1)\n```\n\nIt prints:\n\n```text\n3\n```\n")

    def status(*options):
        command = [sys.executable, CI / "examples.py", *options, page]
        environment = os.environ | {"VINECENS_DATA_DIR": str(tmp_path)}
        return subprocess.run(command, env=environment, capture_output=True).returncode

    assert [status(), status("--update"), status()] == [1, 0, 0]
    assert page.read_text().endswith("```text\n2\n```\n")
