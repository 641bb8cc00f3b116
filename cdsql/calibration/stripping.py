"""From premiums to forwards and a volatility surface."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cdsql.calibration.strip import OptionQuote, Strip, StrippedQuote, Violation
from cdsql.conventions.dates import date_of
from cdsql.conventions.units import NON_NEGATIVE, one_of
from cdsql.engines.index import IndexOptionEngine
from cdsql.engines.single_name import CdsOptionEngine
from cdsql.errors import EngineError, InputError
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.volatility import arbitrage
from cdsql.formulas.volatility.arbitrage import Band, Breach
from cdsql.formulas.volatility.smile import Smile, moneyness
from cdsql.instruments.option import expiry_before
from cdsql.instruments.sides import Side
from cdsql.market.cds import StandardCds, reference_of
from cdsql.market.live import today
from cdsql.market.snapshot import EVERY_EXPIRY
from cdsql.market.surface import STRIKE_DOMAINS, CreditVolSurface
from cdsql.valuation.batch import Batch

_LEAST_TIME_VALUE = 1e-10


def strip_volatility(
    engine: IndexOptionEngine | CdsOptionEngine,
    underlying: StandardCds,
    quotes: Iterable[OptionQuote],
    *,
    strike_type: str = "spread",
    sticky: str = "strike",
    tolerance: float = 1e-6,
) -> Strip:
    """Strip premiums under an engine's model and market; its own `vol` is not used.

    Quotes are for options struck today, per unit of surviving notional. Breaches of no-arbitrage rules larger than
    `tolerance` are reported.
    """
    if not isinstance(engine, IndexOptionEngine | CdsOptionEngine):
        raise EngineError(f"Stripping needs an index or single-name option engine, not {engine!r}.")
    domain = STRIKE_DOMAINS[one_of("strike_type", strike_type, STRIKE_DOMAINS)]
    tolerance, maturity = NON_NEGATIVE.check("tolerance", tolerance), reference_of("underlying", underlying).maturity
    rows: dict[int, dict[float, OptionQuote]] = {}
    for quote in quotes:
        if not isinstance(quote, OptionQuote):
            raise InputError(f"quotes must hold cdsql.OptionQuote objects, not {quote!r}.")
        row = rows.setdefault(expiry_before(quote.expiry, maturity), {})
        if domain.check("strike", quote.strike) in row:
            raise InputError(f"{quote._label()} is there twice: put its payer and receiver in one quote.")
        row[float(quote.strike)] = quote
    if not rows or min(rows) <= today.day():
        raise InputError(f"Stripping needs quotes, all for expiries after today, {date_of(today.day())}.")

    expiries = [_Expiry(engine, underlying, day, strike_type == "price", rows[day]) for day in sorted(rows)]
    forwards = {each.date: each.forward for each in expiries}
    vols = {each.date: dict(zip(each.strikes[each.nodes].tolist(), each.node_vols.tolist())) for each in expiries}
    surface = CreditVolSurface(vols, engine, strike_type=strike_type, sticky=sticky, forwards=forwards)
    stripped = engine._replaced(vol=engine._live_vol(surface))
    if isinstance(stripped, IndexOptionEngine) and any(each.source == "parity" for each in expiries):
        stripped = stripped._with_forwards(f"forward_{strike_type}", forwards)
    violations = (
        Violation(each.date, float(each.strikes[breach.position]), Side(breach.sign), breach.rule, float(breach.size))
        for earlier, each in zip([None, *expiries], expiries)
        for breach in each.breaches(earlier)
        if breach.size > tolerance
    )
    return Strip(
        surface,
        stripped,
        forwards,
        {each.date: each.source for each in expiries},
        {each.date: each.parity_forward for each in expiries if each.parity_forward is not None},
        tuple(quote for each in expiries for quote in each.stripped_quotes()),
        tuple(sorted(violations, key=lambda violation: -violation.size)),
        {each.batch.contract.last_day: (each.batch.take(each.nodes), each.node_premiums) for each in expiries},
    )


class _Expiry:
    """The strip of one expiry. Arrays run in the order in which payers get cheaper."""

    def __init__(
        self, engine: Any, underlying: StandardCds, day: int, price_struck: bool, row: dict[float, OptionQuote]
    ) -> None:
        self.date = date_of(day)
        self.strikes = np.array(sorted(row, reverse=price_struck))
        batch = engine._batch(engine._quoted_contract(underlying, day, price_struck), Terms(1.0, self.strikes), 0.0)
        if not batch.contract.can_default(batch.market):
            raise InputError("Nothing is left to default, so there is no volatility to strip.")
        given = {EVERY_EXPIRY, day} & dict(batch.market.forwards).keys()
        self.batch: Batch = batch if given else batch._replace(market=batch.market._replace(forward_kind=""))
        self.factor = batch.contract.hedge(batch.market, batch.terms).factor
        self.payers, self.receivers = (
            Band(*self.factor * np.array([row[strike]._band(side) for strike in self.strikes]).T)
            for side in ("payer", "receiver")
        )
        self.cash = self.batch.slice().strike_value(self.strikes)
        self._find_forward(bool(given), isinstance(engine, IndexOptionEngine), price_struck)
        self._find_vols()

    def _find_forward(self, given: bool, is_index: bool, price_struck: bool) -> None:
        slice = self.batch.slice()
        implied = arbitrage.parity_value(self.cash, self.payers, self.receivers)
        self.parity_forward = None if implied is None else slice.strike_worth(implied)
        self.source = "given" if given else "parity" if is_index and implied is not None else "model"
        if self.source == "parity" and self.parity_forward is not None:
            kind = "forward_price" if price_struck else "forward_spread"
            market = self.batch.market._replace(forward_kind=kind, forwards=((EVERY_EXPIRY, self.parity_forward),))
            self.batch = self.batch._replace(market=market)
        self.forward: float = self.batch.slice().forward_strike()
        self.underlying_value = slice.strike_value(self.forward)
        self.x = moneyness(slice, self.strikes, self.forward)
        self.batch = self.batch._replace(terms=Terms(np.where(self.x > 0, 1.0, -1.0), self.strikes))

    def _find_vols(self) -> None:
        """Aim at each out-of-the-money mid, kept inside the other side's bid and ask if parity allows.

        An in-the-money quote alone, bid at or under its intrinsic value, only bounds the vol. It becomes a node if
        the smile through the rest would otherwise miss its band.
        """
        cheap, dear = arbitrage.time_values(self.cash, self.underlying_value, self.payers, self.receivers)
        low, high = np.maximum(np.maximum(cheap.bid, dear.bid), 0.0), np.minimum(cheap.ask, dear.ask)
        clash = cheap.quoted & (low >= high)
        low, high = np.where(clash, cheap.bid, low), np.where(clash, cheap.ask, high)
        wanted = arbitrage.inside(np.where(cheap.quoted, cheap.mid, dear.mid), low, high)
        usable = high > _LEAST_TIME_VALUE
        self.nodes = usable & (cheap.quoted | (dear.bid > 0))
        if not self.nodes.any():
            raise InputError(f"No quote for {self.date} has any time value at the forward of {self.forward:g}.")
        while True:
            nodes = self.nodes
            chosen = arbitrage.convex_choice(
                self.cash[nodes], self.underlying_value, wanted[nodes], low[nodes], high[nodes]
            )
            self.node_premiums, self.node_vols = chosen, self._implied(chosen)
            self.smile = Smile(self.batch.slice(), self.batch.model, self.strikes[nodes], self.node_vols)
            self.vols = self.smile(self.x)
            premiums = self.batch._replace(vol=self.vols).values()
            missed = usable & ~nodes & (premiums > high)
            if not missed.any():
                return
            self.nodes, wanted = nodes | missed, np.where(missed, arbitrage.inside(premiums, low, high), wanted)

    def _implied(self, premiums: Array) -> Array:
        try:
            return self.batch.take(self.nodes).implied_vols(premiums, 1 / self.factor)
        except InputError as error:
            raise InputError(f"A quote for {self.date} cannot be stripped under this engine. {error}") from None

    def breaches(self, earlier: _Expiry | None) -> Iterator[Breach]:
        found = [*arbitrage.breaches(self.cash, self.underlying_value, self.payers, self.receivers)]
        if earlier is not None:
            found += self._calendar_breaches(earlier)
        return (breach._replace(size=breach.size / self.factor) for breach in found)

    def _calendar_breaches(self, earlier: _Expiry) -> Iterator[Breach]:
        """Find asks below the premium at the earlier expiry's total variance, where that expiry is quoted."""
        vols = earlier.smile(self.x) * np.sqrt(earlier.batch.slice().time / self.batch.slice().time)
        quoted = earlier.x[earlier.nodes]
        covered = (self.x >= quoted[0]) & (self.x <= quoted[-1])
        for sign, band in ((1.0, self.payers), (-1.0, self.receivers)):
            least = self._premiums(sign, vols)
            for i in np.flatnonzero(covered & (least > band.ask)):
                yield Breach(int(i), sign, "calendar", least[i] - band.ask[i])

    def _premiums(self, sign: float, vols: Array) -> Array:
        return self.batch._replace(terms=Terms(sign, self.strikes), vol=vols).values()

    def stripped_quotes(self) -> Iterator[StrippedQuote]:
        payers, receivers = (self._premiums(sign, self.vols) / self.factor for sign in (1.0, -1.0))
        for row in zip(*(column.tolist() for column in (self.strikes, self.vols, payers, receivers, self.nodes))):
            yield StrippedQuote(self.date, *row)
