"""The shape of the package: what imports what, and what is public."""

import argparse
import ast
import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import cdsql
from cdsql.cli.app import build_parser

PACKAGE = Path(cdsql.__file__).parent
LAYERS = [
    {"errors"},
    {"formulas"},
    {"conventions"},
    {"market"},
    {"valuation"},
    {"instruments"},
    {"engines"},
    {"calibration"},
    {"risk"},
    {"files"},
    {"backtesting"},
    {"plots", "report"},
    {"__init__"},
    {"cli", "__main__"},
]
RANK = {place: rank for rank, places in enumerate(LAYERS) for place in places}


def imports_of(path):
    """Yield the dotted name of everything that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "place", sorted(PACKAGE.glob("[!.]*.py")) + sorted(PACKAGE.glob("[!_]*/")), ids=lambda p: p.name
)
def test_imports_run_down_the_layers_and_formulas_know_no_quantlib(place):
    for path in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
        for name in imports_of(path):
            top, second, *_ = [*name.split("."), "__init__"]
            assert (place.stem, top) != ("formulas", "QuantLib"), path
            if top == "cdsql":
                assert RANK.get(second, RANK["__init__"]) <= RANK[place.stem], f"{path} imports {name}"


def test_no_extra_is_imported_until_it_is_used():
    script = "import sys, cdsql.cli, cdsql.plots; from cdsql import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "cdsql.risk.books.book" in loaded
    assert not {"matplotlib", "openpyxl", "distributed", "tqdm", "pandas"} & set(loaded)


def signature(function):
    """Show what a caller depends on: the names, order, kinds and defaults of the arguments."""
    kept = (each for each in inspect.signature(function).parameters.values() if each.name != "self")
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in kept]))


def members(kind):
    own = {name for base in kind.__mro__ if base.__module__.startswith("cdsql") for name in vars(base)}
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for name in sorted(name for name in own | fields if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield name + (signature(member) if inspect.isroutine(member) else "")


def public_names():
    for module in (cdsql, cdsql.files, cdsql.plots):
        for name in sorted(module.__all__):
            found = getattr(module, name)
            has_arguments = inspect.isfunction(found.__init__ if inspect.isclass(found) else found)
            yield f"{module.__name__}.{name}{signature(found) if has_arguments else ''}"
            if inspect.isclass(found):
                yield from (f"    .{member}" for member in members(found))
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        yield f"cdsql {name}"
        for action in parser._actions[1:]:
            yield "    " + " ".join([*(action.option_strings or [action.metavar]), *(action.choices or ())])


def test_public_names_are_those_listed():
    """A line may be added to the list. One that is changed or removed may break a user's program."""
    listed = Path(__file__).with_name("public_names.txt").read_text(encoding="utf-8")
    assert list(public_names()) == listed.splitlines()
