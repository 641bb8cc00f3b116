"""The strip of one expiry: its forward, its vols, and the arbitrage among its quotes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cdsql.calibration.strip import OptionQuote
from cdsql.conventions.dates import date_of
from cdsql.conventions.underlying import QuoteKind
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.index import IndexSlice
from cdsql.formulas.volatility import arbitrage
from cdsql.formulas.volatility.arbitrage import Band, Breach
from cdsql.formulas.volatility.convexity import repaired
from cdsql.formulas.volatility.smile import Smile
from cdsql.market.frozen.market import EVERY_EXPIRY, DealerForwards
from cdsql.valuation.frozen_trades import AnyTrades

_LEAST_TIME_VALUE = 1e-10


class StrippedExpiry:
    """Arrays run in the order in which payers get cheaper, as the strikes of `trades` do."""

    def __init__(self, trades: AnyTrades, row: dict[float, OptionQuote]) -> None:
        self.day = trades.contract.last_day
        self.strikes = trades.terms.strike
        market = trades.market
        self.date = date_of(self.day)
        if not trades.contract.can_default(market):
            raise InputError("Nothing is left to default, so there is no volatility to strip.")
        forwards = market.quotes.forwards
        given = bool(forwards and {EVERY_EXPIRY, self.day} & dict(forwards.quotes).keys())
        self.trades = trades if given or not forwards else self._on_forwards(trades, None)
        slice = self.trades.slice()
        self.factor: float = slice.trade_factor if isinstance(slice, IndexSlice) else 1.0
        self.payers, self.receivers = (
            Band(*self.factor * np.array([row[strike]._band(side) for strike in self.strikes]).T)
            for side in ("payer", "receiver")
        )
        self.cash = slice.strike_value(self.strikes)
        self._find_forward(given)
        self._find_vols()

    @staticmethod
    def _on_forwards(trades: AnyTrades, forwards: DealerForwards | None) -> AnyTrades:
        return trades._replace(market=trades.market.with_inputs(forwards=forwards))

    def _find_forward(self, given: bool) -> None:
        slice = self.trades.slice()
        implied = arbitrage.parity_value(self.cash, self.payers, self.receivers)
        self.parity_forward = None if implied is None else float(slice.strike_worth(implied))
        self.source = "model"
        if given:
            self.source = "given"
        elif isinstance(slice, IndexSlice) and implied is not None:
            self.source = "parity"
        if self.source == "parity" and self.parity_forward is not None:
            kind = QuoteKind.PRICE if slice.price_struck else QuoteKind.SPREAD
            self.trades = self._on_forwards(self.trades, DealerForwards(kind, ((self.day, self.parity_forward),)))
        self.forward = float(self.trades.slice().forward_strike())
        self.underlying_value = slice.strike_value(self.forward)
        self.trades = self.trades._replace(
            terms=Terms(np.where(self.cash > self.underlying_value, 1.0, -1.0), self.strikes)
        )

    def _find_vols(self) -> None:
        """Aim at each out-of-the-money mid, kept inside the other side's bid and ask if parity allows.

        An in-the-money quote alone, bid at or under its intrinsic value, only bounds the vol. It becomes a node if
        the smile through the rest would otherwise miss its band.
        """
        cheap, dear = arbitrage.time_values(self.cash, self.underlying_value, self.payers, self.receivers)
        low = np.maximum(np.maximum(cheap.bid, dear.bid), 0.0)
        high = np.minimum(cheap.ask, dear.ask)
        clash = cheap.quoted & (low >= high)
        low = np.where(clash, cheap.bid, low)
        high = np.where(clash, cheap.ask, high)
        wanted = arbitrage.inside(np.where(cheap.quoted, cheap.mid, dear.mid), low, high)
        usable = high > _LEAST_TIME_VALUE
        self.band = Band(low, high)  # of time values
        self.wanted = wanted
        self.usable = usable
        self.nodes = usable & (cheap.quoted | (dear.bid > 0))
        if not self.nodes.any():
            raise InputError(f"No quote for {self.date} has any time value at the forward of {self.forward:g}.")
        while True:
            nodes = self.nodes
            slice = self.trades.slice()
            chosen = arbitrage.convex_choice(
                self.cash[nodes], self.underlying_value, wanted[nodes], low[nodes], high[nodes]
            )
            self.node_premiums = chosen
            self.node_vols = self._implied(chosen)
            self.smile = repaired(
                Smile(self.strikes[nodes], self.node_vols, slice.price_struck), slice, self.trades.model, 1.0
            )
            premiums = self.trades.values_at(self.smile(self.strikes))
            missed = usable & ~nodes & (premiums > high)
            if not missed.any():
                return
            self.nodes = nodes | missed
            wanted = np.where(missed, arbitrage.inside(premiums, low, high), wanted)

    def _implied(self, premiums: Array) -> Array:
        try:
            return self.trades.take(self.nodes).implied_vols(premiums, 1 / self.factor)
        except InputError as error:
            raise InputError(f"A quote for {self.date} cannot be stripped under this engine. {error}") from None

    def premiums(self, sign: float, vols: Floats) -> Array:
        return self.trades._replace(terms=Terms(sign, self.strikes)).values_at(vols)

    def breaches(self, earlier: StrippedExpiry | None) -> Iterator[Breach]:
        yield from arbitrage.breaches(self.cash, self.underlying_value, self.payers, self.receivers)
        if earlier is not None:
            yield from self._calendar_breaches(earlier)

    def _calendar_breaches(self, earlier: StrippedExpiry) -> Iterator[Breach]:
        """Find asks below the premium at the earlier expiry's total variance, where that expiry is quoted."""
        strikes = self.strikes * earlier.forward / self.forward
        quoted = earlier.strikes[earlier.nodes]
        vols = earlier.smile(strikes) * np.sqrt(earlier.trades.slice().time / self.trades.slice().time)
        covered = (strikes >= quoted.min()) & (strikes <= quoted.max())
        for sign, band in ((1.0, self.payers), (-1.0, self.receivers)):
            least = self.premiums(sign, vols)
            for i in np.flatnonzero(covered & (least > band.ask)):
                yield Breach(int(i), sign, "calendar", least[i] - band.ask[i])

    def misses(self, vols: Array) -> Iterator[Breach]:
        for sign, band in ((1.0, self.payers), (-1.0, self.receivers)):
            premiums = self.premiums(sign, vols)
            for i in np.flatnonzero(band.quoted).tolist():
                yield Breach(i, sign, "bid", band.bid[i] - premiums[i])
                yield Breach(i, sign, "ask", premiums[i] - band.ask[i])
