"""What release 0.1.0 promised. Only a corrected wrong result may change this folder, with a note in upgrading.md."""

import argparse
import inspect
import json
import re
from pathlib import Path

import pytest

import cdsql
from cdsql.cli.app import build_parser
from tests.release import cases

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))
ENTRIES = re.findall(
    r"^(\S.*)\n((?: .*\n)*)", Path(__file__).with_name("signatures.txt").read_text(encoding="utf-8"), re.MULTILINE
)
NAMES, COMMANDS = ([each for each in ENTRIES if each[0].startswith(start)] for start in ("cdsql.", "cdsql "))


def assert_accepts(function, released):
    """Hold that each released argument keeps its name, place and default, and that any new one is optional."""
    defaults = {"IsdaRpv01": cdsql.IsdaRpv01, "Dialect": cdsql.files.Dialect}
    old = inspect.signature(eval(f"lambda {released[1:-1]}: None", defaults)).parameters
    new = {name: each for name, each in inspect.signature(function).parameters.items() if name != "self"}
    for place, (name, was) in enumerate(old.items()):
        if name == "market" and was.kind is was.VAR_KEYWORD:
            assert name in new or {"spread", "price", "forward_spread", "credit_curve", "rpv01"} <= new.keys()
            continue
        assert new[name].kind is was.kind or new[name].kind is was.POSITIONAL_OR_KEYWORD, name
        assert was.default is was.empty or new[name].default == was.default, name
        assert was.kind is not was.POSITIONAL_OR_KEYWORD or list(new)[place] == name
    added = (each for name, each in new.items() if name not in old)
    assert all(each.default is not each.empty or each.kind is each.VAR_KEYWORD for each in added)


@pytest.mark.parametrize(("entry", "members"), NAMES, ids=[entry.partition("(")[0] for entry, _ in NAMES])
def test_released_name_takes_its_released_arguments(entry, members):
    name, arguments = re.fullmatch(r"([\w.]+)(.*)", entry).groups()
    found = eval(name)
    if arguments:
        assert_accepts(found, arguments)
    for member, arguments in re.findall(r"\.(\w+)(.*)", members):
        assert hasattr(found, member) or member in found.__dataclass_fields__
        if arguments:
            assert_accepts(getattr(found, member), arguments)


@pytest.mark.parametrize(("entry", "flags"), COMMANDS, ids=[entry for entry, _ in COMMANDS])
def test_released_command_takes_its_released_flags(entry, flags):
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    actions = commands.choices[entry.split()[1]]._actions
    offered = {(each.option_strings or [each.metavar])[0]: each.choices for each in actions}
    for flag, *choices in map(str.split, flags.splitlines()):
        assert set(choices) <= set(offered[flag] or ())


@pytest.mark.parametrize("command", cases.COMMANDS)
def test_released_table_keeps_its_columns_in_order(command):
    tables, released = cases.tables(command), RELEASED["columns"][command]
    assert list(tables)[: len(released)] == list(released)
    for name, columns in released.items():
        assert not columns or list(tables[name][0])[: len(columns)] == columns


@pytest.mark.parametrize("command", RELEASED["files"])
def test_version_1_files_keep_their_values(command):
    values = {row["id"]: row["npv"] for row in cases.tables(command)[""]}
    assert {trade: values[trade] for trade in RELEASED["files"][command]} == pytest.approx(
        RELEASED["files"][command], abs=0.01
    )


def test_flat_vol_values_and_greeks_are_those_released():
    found = {label: cases.figures(instrument, engine) for label, instrument, engine in cases.trades()}
    assert found.keys() == RELEASED["values"].keys()
    for label, released in RELEASED["values"].items():
        assert found[label][1:3] == pytest.approx(released[1:3], abs=1e-6), label  # delta and gamma are ratios
        assert found[label][:1] + found[label][3:] == pytest.approx(released[:1] + released[3:], abs=1e-10), label
