"""Trade, market, quote and history files, as desks save them."""

from cdsql.files.daily.markets import read_markets
from cdsql.files.history.reader import read_history
from cdsql.files.market.rates import read_isda_curve
from cdsql.files.market.reader import read_market
from cdsql.files.output import write_table
from cdsql.files.quotes.reader import read_quotes
from cdsql.files.tables.dialect import Dialect
from cdsql.files.trades.reader import read_trades
from cdsql.files.trades.writer import write_trades

__all__ = [
    "Dialect",
    "read_history",
    "read_isda_curve",
    "read_market",
    "read_markets",
    "read_quotes",
    "read_trades",
    "write_table",
    "write_trades",
]
