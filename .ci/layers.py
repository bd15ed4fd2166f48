"""Check the import rules that import-linter cannot see: Rust's folders, and who uses `_core`."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RUST_LAYERS = [
    "error", "control", "linalg", "simd", "special", "quadrature", "pair", "vine", "likelihood",
    "estimate", "python",
]  # fmt: skip


def modules_named(code, depth):
    """Yield the first segment of every path that starts at the crate's root."""
    root = rf"(?:crate::|(?<!super::)(?:super::){{{depth}}})"
    for match in re.finditer(root + r"(\w+|\{[^;]*;)", code):
        path = match[1].removeprefix("{")
        while (flat := re.sub(r"\{[^{}]*\}", "", path)) != path:
            path = flat
        yield from re.findall(r"(?:^|,)\s*(\w+)", path)


def rust_faults():
    """Yield each use of a later layer, and each module that has no place in the order."""
    source = ROOT / "rust" / "src"
    for path in sorted(source.rglob("*.rs")):
        parts = path.relative_to(source).with_suffix("").parts
        if parts == ("lib",):
            continue
        if parts[0] not in RUST_LAYERS:
            yield f"{path}: give {parts[0]} a place among the layers"
            continue
        rank = RUST_LAYERS.index(parts[0])
        code = re.sub(r"//.*", "", path.read_text(encoding="utf-8"))
        depth = len(parts) - (parts[-1] == "mod")
        for module in sorted(set(modules_named(code, depth)) & set(RUST_LAYERS[rank + 1 :])):
            yield f"{path}: {parts[0]} may not use {module}"


def python_faults():
    """Yield each use of the extension outside `_models`, and of the package's top inside it."""
    package = ROOT / "python" / "vinecens"
    for path in sorted(package.rglob("*.py")):
        inside = path.relative_to(package).parts[0] == "_models"
        for line in re.findall(r"^ *((?:from|import) .*)", path.read_text("utf-8"), re.MULTILINE):
            if inside and re.match(r"\w+ vinecens\b(?!\.| import _core$)", line):
                yield f"{path}: _models may take only _core from the top of the package"
            if not inside and re.search(r"\b_core\b", line):
                yield f"{path}: only _models may import _core"


if __name__ == "__main__":
    sys.exit("\n".join([*rust_faults(), *python_faults()]) or None)
