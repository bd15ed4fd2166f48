"""Run the code of README.md, docs/ and the docstrings, and compare what it prints with the page.

    examples.py [--update] [PAGE ...]

A page runs from top to bottom in a process and a temporary folder of its own, which holds the
real data sets. Python blocks share one namespace. Of a shell block, the `vinecens` commands run;
those that install, build or test are what the rest of .ci/run does.

A `text` block shows the standard output of the code block before it; see outputs.py for what
counts as the same. `--update` writes the real output into each block that differs.
"""

import contextlib
import doctest
import importlib
import io
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from outputs import ELLIPSIS, difference, matches

ROOT = Path(__file__).resolve().parent.parent
FENCE = re.compile(r"^```(\S*)[^\n]*\n(.*?)^```", re.MULTILINE | re.DOTALL)
CODE = ("python", "bash", "sh", "shell")
DOCSTRINGS = "docstrings"
PROGRAM = f'vinecens() {{ {shlex.quote(sys.executable)} -m vinecens "$@"; }}; '


def run_python(block, page, namespace):
    """Run a Python block, and return what it prints."""
    padding = "\n" * block.string.count("\n", 0, block.start(2))  # keeps the page's line numbers
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(padding + block[2], str(page), "exec"), namespace)
    return printed.getvalue()


def run_shell(block):
    """Run the `vinecens` commands of a shell block, and return what they print."""
    printed = ""
    for command in block[2].replace("\\\n", " ").splitlines():
        if re.search(r"(^|\| *)vinecens ", command):
            shell = ["bash", "-o", "pipefail", "-c", PROGRAM + command]
            printed += subprocess.run(shell, check=True, stdout=subprocess.PIPE, text=True).stdout
    return printed


def stale_blocks(page, text):
    """Run a page, and yield each `text` block that differs from the real output, with that."""
    namespace = {"__name__": "__main__"}
    printed = ""
    for block in FENCE.finditer(text):
        language = block[1]
        if language == "python":
            printed = run_python(block, page, namespace)
        elif language in CODE:
            printed = run_shell(block)
        elif language == "text" and not matches(block[2], printed):
            yield block, printed


def run_page(page, update):
    """Run one page in this process; return whether a stale block remains."""
    text = page.read_text(encoding="utf-8")
    remains = False
    for block, printed in reversed(list(stale_blocks(page, text))):
        line = text.count("\n", 0, block.start()) + 1
        print(f"{page.name}:{line}: the output differs\n{difference(block[2], printed)}")
        if update and printed.strip() and not ELLIPSIS.search(block[2]):
            lines = "".join(f"{row.rstrip()}\n" for row in printed.strip("\n").splitlines())
            text = text[: block.start(2)] + lines + text[block.end(2) :]
            page.write_text(text, encoding="utf-8")
        else:
            remains = True
    return remains


def run_docstrings():
    """Run the doctests of every module; return whether one failed."""
    import vinecens

    names = [module.name for module in pkgutil.walk_packages(vinecens.__path__, "vinecens.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return sum(doctest.testmod(m, optionflags=flags).failed for m in [vinecens, *modules]) > 0


def passes(target, options):
    """Run a page, or the docstrings, in a fresh process and folder."""
    data = Path(os.environ["VINECENS_DATA_DIR"]).resolve()
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        for file in [*data.glob("*.csv"), *data.glob("*.RData")]:
            shutil.copyfile(file, Path(folder, file.name))
        shutil.copytree(ROOT / "examples", Path(folder, "examples"))
        environment = os.environ | {
            "VINECENS_DATA_DIR": str(data),
            "VINECENS_CACHE_DIR": folder,  # where fetch_mastitis then finds its download
            "MPLBACKEND": "agg",
        }
        result = subprocess.run(
            [sys.executable, __file__, "--here", *options, target],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=600,
        )
    verdict = "FAILED" if result.returncode else "ok"
    print(f"{Path(target).name}, {time.perf_counter() - start:.0f} s: {verdict}", flush=True)
    if result.returncode or options:
        print(result.stdout, end="", flush=True)
    return result.returncode == 0


def has_code(page):
    """Tell whether a page has a block to run or to compare."""
    return any(block[1] in (*CODE, "text") for block in FENCE.finditer(page.read_text("utf-8")))


def main(arguments):
    """Return the exit status."""
    options = ["--update"] if "--update" in arguments else []
    arguments = [argument for argument in arguments if argument not in options]
    if arguments[:1] == ["--here"]:
        target = arguments[1]
        return run_docstrings() if target == DOCSTRINGS else run_page(Path(target), bool(options))
    if "VINECENS_DATA_DIR" not in os.environ:
        return "Set VINECENS_DATA_DIR to the folder that holds the real data sets."
    pages = map(Path, arguments) if arguments else [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    targets = sorted(str(page.resolve()) for page in pages if has_code(page))
    results = [passes(target, options) for target in targets + [DOCSTRINGS] * (not arguments)]
    print(f"examples: {sum(results)} passed, {results.count(False)} failed")
    return not all(results)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
