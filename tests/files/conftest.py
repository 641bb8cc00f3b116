import pytest

from cdsql.files import read_market
from tests.files.samples import MARKET


@pytest.fixture
def write(tmp_path):
    def write(content, name="trades.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def market(write):
    return read_market(write(MARKET, "market.toml"))
