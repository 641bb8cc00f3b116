import csv

import pytest
import QuantLib as ql
from hypothesis import HealthCheck, settings

from cdsql.cli import main
from tests.markets import TODAY

settings.register_profile(
    "quick", derandomize=True, max_examples=40, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _quantlib_settings():
    ql.Settings.instance().evaluationDate = TODAY
    ql.Settings.instance().includeReferenceDateEvents = False


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, and return its exit code, output and messages."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main([str(each) for each in arguments]), *capsys.readouterr())


@pytest.fixture
def rows(run):
    def rows(*arguments):
        code, out, err = run(*arguments, "--format", "csv")
        assert code == 0, err
        return list(csv.DictReader(out.splitlines()))

    return rows
