import runpy
from pathlib import Path

import pytest

faults = runpy.run_path(str(Path(__file__).parents[2] / ".ci" / "privacy.py"))["faults"]


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ("from top._a import Thing", 0),
        ("from top._a.inner import Thing", 1),
        ("from top._a import inner", 1),
        ("import top._a.inner", 1),
        ("def f(thing): return thing._secret", 1),
        ("def f(row): return row._replace(x=1)", 0),
    ],
)
def test_the_linter_finds_reaches_into_another_package(tmp_path, code, count):
    sources = {
        "_a/__init__.py": 'from top._a.inner import Thing\n__all__ = ["Thing"]',
        "_a/inner.py": "class Thing:\n    _secret = 1\nprint(Thing._secret)",
        "_b/__init__.py": code,
    }
    for name, source in sources.items():
        path = tmp_path / "top" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
    assert len(list(faults(tmp_path / "top"))) == count
