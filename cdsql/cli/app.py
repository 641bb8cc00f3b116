"""Parsing the command line, and turning errors into messages and exit codes."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from cdsql import __version__
from cdsql.cli.commands import (
    backtest,
    convert,
    demo,
    exercise,
    explain,
    history,
    import_,
    price,
    quote,
    report,
    risk,
    run,
    scenarios,
    vols,
)
from cdsql.cli.job import Job
from cdsql.cli.progress import Progress
from cdsql.conventions.display import printable
from cdsql.errors import BookError, Error, FileError
from cdsql.market.live.source import valuing_on_the_last_day

_COMMANDS = (
    quote,
    price,
    risk,
    explain,
    report,
    exercise,
    history,
    scenarios,
    backtest,
    vols,
    run,
    convert,
    import_,
    demo,
)
FAILED = 1
INCOMPLETE = 3
INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="cdsql", description="Value options on credit default swaps.")
    parser.add_argument("--version", action="version", version=f"cdsql {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2].rstrip("_")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(command=module.execute)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code: 0, 1 for an error, or 3 if `--keep-going` left rows out."""
    options = build_parser().parse_args(_unambiguous(sys.argv[1:] if arguments is None else arguments))
    progress = Progress()
    try:
        with valuing_on_the_last_day(), _plain_warnings(progress), progress.watching():
            job = Job(options, progress)
            options.command(job)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (Error, OSError, MemoryError) as error:
        _complain(*_in_full(error))
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    if job.left_out:
        _complain("left out, and not in any total:", *dict.fromkeys(job.left_out))
    return INCOMPLETE if job.left_out else 0


def _unambiguous(arguments: Sequence[str]) -> list[str]:
    """Keep a flag from taking the command's own file as its value, where that file follows the flag."""
    words = list(map(str, arguments))
    for place, (word, following) in enumerate(pairwise(words)):
        if word == "--count-expiry-day" and not re.fullmatch(r"[-+]?[\d.]+", following):
            words[place] = "--count-expiry-day=1"
    if "--history" in words[:-1] and words[0] != "backtest" and not _names_its_file(words):
        place = words.index("--history")
        words[place : place + 2] = [f"--history={words[place + 1]}"]
    return words


def _names_its_file(words: Sequence[str]) -> bool:
    """Say whether the command's own file comes straight after its name."""
    return not words[1].startswith("-")


def _complain(*lines: str) -> None:
    print("cdsql: " + "\n  ".join(map(printable, lines)), file=sys.stderr)


def _in_full(error: Exception) -> list[str]:
    """List every problem, where the exception's own text stops after the first few."""
    if isinstance(error, BookError):
        error = FileError(*(f"trade {trade}: {cause}" for trade, cause in error.failures.items()))
    if isinstance(error, FileError):
        problems = list(error.problems)
        return [f"{len(problems):,} problems:", *problems] if len(problems) > 1 else problems
    if isinstance(error, MemoryError):
        return ["There is not enough memory: split the book, or use fewer scenarios."]
    return str(error).split("\n  ")


@contextmanager
def _plain_warnings(progress: Progress) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: progress.say(f"note: {message}")
        yield
