"""Check the import rules that import-linter cannot see: Rust's modules, and who uses `_core`.

A Rust folder uses only those before it in `RUST_LAYERS`, and no files use each other in a cycle.
A name that a `mod.rs` passes on counts as a use of the file that defines it.
"""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RUST_LAYERS = [
    "error", "control", "linalg", "simd", "special", "quadrature", "pair", "optimise",
    "observations", "vine", "likelihood", "estimate", "latent", "archimedean", "factor", "python",
]  # fmt: skip
USE = re.compile(r"\buse\s+([\w:{},*\s$]+);")


def without_tests(code):
    """Drop the comments, and the test module that ends a file."""
    code = re.sub(r"//.*", "", code)
    return re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", code)[0]


def expand(tree):
    """Turn `a::{b, c::{d}}` into the paths `a::b` and `a::c::d`."""
    while group := re.search(r"([\w:$]*)\{([^{}]*)\}", tree):
        items = [group[1] + item.strip() for item in group[2].split(",") if item.strip()]
        tree = tree[: group.start()] + ",".join(items) + tree[group.end() :]
    return [item.strip().removesuffix("::self") for item in tree.split(",")]


class Crate:
    """The files of a crate, each known by its module's path as a tuple."""

    def __init__(self, source):
        self.code = {}
        for file in sorted(source.rglob("*.rs")):
            module = file.relative_to(source).with_suffix("").parts
            if module[-1] != "tests":
                module = module[:-1] if module[-1] in ("mod", "lib") else module
                self.code[module] = without_tests(file.read_text(encoding="utf-8"))
        self.imports = {module: self._imports(module) for module in self.code}

    def _imports(self, module):
        """Give the paths that a file imports, and the name under which it knows each."""
        items = [item for tree in USE.findall(self.code[module]) for item in expand(tree)]
        return [(item.split(" as ")[0], re.split(r"::| as ", item)[-1]) for item in items]

    def definer(self, module, path):
        """Give the file that defines what `module` calls `path`; None if another crate does."""
        segments = path.removeprefix("$").split("::")
        if (
            segments[0] not in ("crate", "super", "self")
            and (*module, segments[0]) not in self.code
        ):
            return None
        for segment in segments:
            if segment == "crate":
                module = ()
            elif segment == "super":
                module = module[:-1]
            elif (*module, segment) in self.code:
                module = (*module, segment)
            elif segment != "self":
                passed_on = [p for p, name in self.imports[module] if name == segment != "*"]
                return self.definer(module, passed_on[0]) if passed_on else module
        return module

    def uses(self, module):
        """Give the other files whose items a file uses. Passing a name on is no use of it."""
        body = USE.sub("", self.code[module])
        paths = re.findall(r"(?<![\w:])\w+(?:::\w+)+", body)
        for path, name in self.imports[module]:
            is_passed_on = re.search(rf"\bpub\S* use [^;]*\b{re.escape(name)}\b", self.code[module])
            if not is_passed_on or re.search(rf"\b{name}\b", body):
                paths.append(path)
        return {self.definer(module, path) for path in paths} - {None, module, ()}


def rust_faults(source):
    """Yield each module without a place in the order, each use of a later layer, and each cycle."""
    crate = Crate(source)
    graph = {module: crate.uses(module) for module in crate.code if module}
    for module, used in graph.items():
        if module[0] not in RUST_LAYERS:
            yield f"{'::'.join(module)}: give {module[0]} a place among the layers"
            continue
        later = RUST_LAYERS[RUST_LAYERS.index(module[0]) + 1 :]
        for layer in sorted({other[0] for other in used} & set(later)):
            yield f"{'::'.join(module)}: {module[0]} may not use {layer}"
    while True:
        try:
            TopologicalSorter(graph).prepare()
            return
        except CycleError as error:
            cycle = error.args[1][::-1]
            yield "a cycle: " + " uses ".join("::".join(module) for module in cycle)
            graph[cycle[0]].remove(cycle[1])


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
    sys.exit("\n".join([*rust_faults(ROOT / "rust" / "src"), *python_faults()]) or None)
