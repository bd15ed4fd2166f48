"""The commands' options and help."""

import argparse
from typing import Any, NoReturn

import vinecens
from vinecens._cli import options
from vinecens._models import simd_level

_COLUMNS = "--cluster cow --member quarter --time time --event event"
_FILE = "FILE [--cluster COLUMN] [--member COLUMN] --time COLUMN --event COLUMN "
_OPERANDS = {
    "demo": "",
    "concordance": _FILE,
    "fit": _FILE,
    "select": _FILE,
    "study": "STUDY.toml ",
}
_EXAMPLES = {
    "demo": ["vinecens demo", "vinecens demo --plot figures"],
    "concordance": [f"vinecens concordance cows.csv {_COLUMNS}"],
    "fit": [
        f"vinecens fit cows.csv {_COLUMNS} \\",
        "    --order LF,LR,RR,RF --family frank",
        f"vinecens fit cows.xlsx {_COLUMNS} \\",
        "    --order LF,LR,RR,RF --family clayton,frank,frank/frank/frank \\",
        "    --bootstrap 1000 --seed 1 --output fit.vinecens --plot figures",
        "vinecens fit eyes.dta --time t1,t2 --event d1,d2 --members left,right \\",
        '    --family clayton --margins weibull --formula "age + laser" --shared --json',
        "vinecens fit eyes.csv --cluster id --member eye --left left --right right \\",
        "    --margins spline --method joint --dependence age --output table.tex",
        "vinecens fit herds.csv --cluster herd --time time --event event \\",
        "    --structure exchangeable --family clayton --margins weibull --formula heifer",
    ],
    "select": [
        f"vinecens select cows.csv {_COLUMNS}",
        f"vinecens select cows.csv {_COLUMNS} \\",
        "    --families clayton,gumbel,frank --structure dvine --output ranking.csv",
    ],
    "study": [
        "vinecens study study.toml --output table.csv",
        "vinecens study study.toml --checkpoint run.checkpoint --scheduler tcp://HOST:8786",
    ],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"vinecens: error: {message}. See {self.prog} --help.\n")


class _Version(argparse.Action):
    """Asks the engine only when the version is wanted."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"vinecens {vinecens.__version__} (SIMD level: {simd_level()})")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    tour = [_EXAMPLES["demo"][0], *_EXAMPLES["fit"][:2], _EXAMPLES["select"][0]]
    parser = _Parser(
        prog="vinecens",
        description="Vine copulas for clustered, censored event times.",
        **_style([*tour, _EXAMPLES["study"][0], "vinecens fit --help"]),
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show the version and the SIMD level in use"
    )
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    fitting = [options.estimation, options.further_tables, options.bootstrap]
    for name, purpose, groups in (
        ("demo", "fit simulated cows; needs no file and no network", [options.demo]),
        ("concordance", "measure and test dependence without a model", [options.data]),
        ("fit", "fit one model to a file", [options.data, options.model, *fitting]),
        ("select", "search structures and families", [options.data, options.search, *fitting]),
        ("study", "run the simulation study that a TOML file describes", [options.study]),
    ):
        command = commands.add_parser(
            name,
            help=purpose,
            usage=f"%(prog)s {_OPERANDS[name]}[options]",
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            **_style(_EXAMPLES[name]),
        )
        for group in (*groups, options.results):
            group(command)
    return parser


def _style(examples: list[str]) -> dict[str, Any]:
    return {
        "epilog": "\n  ".join(["examples:", *examples]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # an abbreviation would break when an option is added
    }
