"""Check that no package of vinecens reaches into another's private modules or attributes.

A package offers what its `__init__` exports. An attribute that starts with an underscore belongs
to the packages that define one of that name.
"""

import ast
import sys
from collections import defaultdict
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent / "python" / "vinecens"
# Public despite their underscore: those of named tuples.
PUBLIC = {"_asdict", "_fields", "_make", "_replace"}


def is_private(name):
    """Tell whether a name is private, and none of Python's or IPython's hooks."""
    return name.startswith("_") and not name.endswith("_") and name not in PUBLIC


def is_own(node):
    """Tell whether an attribute is taken of `self`, `cls` or `super()`."""
    return ast.unparse(node.value) in ("self", "cls", "super()")


def defined(tree):
    """Yield the names that a module gives to functions, variables and attributes."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr


def import_faults(node, package, root):
    """Yield what an import takes from inside another package."""
    if isinstance(node, ast.ImportFrom):
        paths = [f"{node.module}.{alias.name}" for alias in node.names]
    else:
        paths = [alias.name for alias in node.names]
    for path in paths:
        top, *parts = path.split(".")
        if top != root.name or len(parts) < 2 or parts[0] == package:
            continue
        is_module = (root / parts[0] / f"{parts[1]}.py").exists()
        # A function may have its module's name; then the package exports it.
        is_exported = is_module and f'"{parts[1]}"' in (root / parts[0] / "__init__.py").read_text()
        if len(parts) > 2 or is_private(parts[1]) or (is_module and not is_exported):
            yield f"{path} is private to {parts[0]}; import what {top}.{parts[0]} exports"


def faults(root):
    """Yield each reach into another package, with its place."""
    trees = {path: ast.parse(path.read_text("utf-8")) for path in sorted(root.rglob("*.py"))}
    packages = {path: path.relative_to(root).parts[0] for path in trees}
    names = defaultdict(set)
    for path, tree in trees.items():
        names[packages[path]].update(defined(tree))
    for path, tree in trees.items():
        package = packages[path]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for fault in import_faults(node, package, root):
                    yield f"{path}:{node.lineno}: {fault}"
            elif isinstance(node, ast.Attribute) and is_private(node.attr) and not is_own(node):
                owners = [other for other in names if node.attr in names[other]]
                if owners and package not in owners:
                    yield f"{path}:{node.lineno}: {node.attr} is private to {owners[0]}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(PACKAGE)) or None)
