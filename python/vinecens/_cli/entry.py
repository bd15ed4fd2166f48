"""Running a command, and turning what goes wrong into one message and an exit status."""

import io
import os
import re
import sys
import warnings
from collections.abc import Collection, Sequence
from typing import Any

from vinecens._base import AccuracyWarning, ConvergenceWarning, DataError, DataWarning, ModelError
from vinecens._cli import commands
from vinecens._cli.output import say
from vinecens._cli.parser import build_parser

BAD_INPUT = 2
INTERRUPTED = 130
PIPE_CLOSED = 141

_KEYWORD = re.compile(r"\b([a-z_]+)=(\"[^\"]*\"|'[^']*'|\d+|True\b)?")
_UNLABELLED = re.compile(r"(vinecens\.)?Exchangeable or OneFactor")
_RENAMED = {"rng": "seed", "kind": "bootstrap_kind"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # labels outlast any console's code page
    parser = build_parser()
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT

    def report(kind: str, message: Any) -> None:
        say(f"{kind}: {_in_flags(str(message), vars(args))}")

    try:
        with warnings.catch_warnings():
            for category in (DataWarning, ConvergenceWarning, AccuracyWarning):
                warnings.simplefilter("default", category)
            warnings.showwarning = lambda message, *_, **__: report("warning", message)
            status: int | None = getattr(commands, args.command)(args)
            sys.stdout.flush()
    except (DataError, ModelError, ImportError) as error:
        report("error", error)
        return BAD_INPUT
    except BrokenPipeError:
        # Otherwise Python fails once more when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        say("error: out of memory. Use fewer clusters or replications.")
        return BAD_INPUT
    except KeyboardInterrupt:
        resume = getattr(args, "checkpoint", None)
        say("interrupted" + (f"; the same command resumes from {resume}" if resume else ""))
        return INTERRUPTED
    return status or 0


def _in_flags(message: str, options: Collection[str]) -> str:
    """Rewrite the library's remedies for this command: event_value=2 is --event-value 2."""

    def flag(match: re.Match[str]) -> str:
        name = _RENAMED.get(match[1], match[1])
        if name not in options:
            return match[0]
        if match[2] == "True":
            return f"--{name.replace('_', '-')}"
        following = match[2] or message[match.end() : match.end() + 1].strip(" .,:;")
        return f"--{name.replace('_', '-')}{' ' if following else ''}{match[2] or ''}"

    if "structure" in options:
        message = _UNLABELLED.sub("--structure exchangeable or onefactor", message)
    return _KEYWORD.sub(flag, message)
