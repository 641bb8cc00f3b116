"""What release 0.2.0 promised. Only a corrected wrong result may change this folder, with a note in upgrading.md."""

import json
import re
from pathlib import Path

import pytest

from tests.release import cases, test_release

RELEASED = json.loads(Path(__file__).with_name("released_0_2.json").read_text(encoding="utf-8"))
SIGNATURES = Path(__file__).with_name("signatures_0_2.txt").read_text(encoding="utf-8")
ENTRIES = dict(re.findall(r"^(\S.*)\n((?: .*\n)*)", SIGNATURES, re.MULTILINE))
NAMES = [entry for entry in ENTRIES if entry.startswith("cdsql.")]
COMMANDS = [entry for entry in ENTRIES if entry.startswith("cdsql ")]


@pytest.mark.parametrize("entry", NAMES, ids=[entry.partition("(")[0] for entry in NAMES])
def test_released_name_takes_its_released_arguments(entry):
    test_release.test_released_name_takes_its_released_arguments(entry, ENTRIES[entry])


@pytest.mark.parametrize("entry", COMMANDS)
def test_released_command_takes_its_released_flags(entry):
    test_release.test_released_command_takes_its_released_flags(entry, ENTRIES[entry])


@pytest.mark.parametrize("command", RELEASED["columns"])
def test_released_table_keeps_its_columns_in_order(command):
    tables = cases.tables(command)
    released = RELEASED["columns"][command]
    assert list(tables)[: len(released)] == list(released)
    for name, columns in released.items():
        assert not columns or list(tables[name][0])[: len(columns)] == columns


@pytest.mark.parametrize("command", RELEASED["files"])
def test_files_with_the_additions_keep_their_values_and_greeks(command):
    rows = {row["id"]: row for row in cases.tables(command)["trades"]}
    assert rows.keys() == RELEASED["files"][command].keys()
    for trade, released in RELEASED["files"][command].items():
        assert {name: rows[trade][name] for name in released} == pytest.approx(released, abs=0.01, rel=1e-6), trade
