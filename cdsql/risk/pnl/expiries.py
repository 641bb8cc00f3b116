"""What a trade paid when its last day fell between two snapshots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from cdsql.conventions.dates import Date, Keyed, by_day, date_of, items_of
from cdsql.conventions.domains import NUMBER
from cdsql.conventions.underlying import LEAST_TIGHT_PRICE, QuoteKind
from cdsql.errors import InputError, warn
from cdsql.formulas.numerics.arrays import Array
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.frozen.inputs import RiskFactor
from cdsql.market.frozen.shock import MarketShock, QuoteShift
from cdsql.risk.books.inception import at_level, on_past_day
from cdsql.valuation.contracts.base import OptionContract
from cdsql.valuation.contracts.index_option import IndexContract
from cdsql.valuation.contracts.position import ContractOnSwap
from cdsql.valuation.frozen_trades import AnyTrades

_LOWEST_LIKELY_PRICE = 10.0  # as a spread, this would be 100,000 bp


class ExpiryLevels:
    """The levels of underlyings on the days between two snapshots. It remembers those that were missed."""

    def __init__(self, levels: Mapping[str, Keyed[Date, float]] | None) -> None:
        given = (
            []
            if levels is None or not len(levels)
            else items_of("levels", levels, "map an underlying to its levels by date")
        )
        self._levels = {name: by_day(f"levels[{name!r}]", series) for name, series in given}
        self._stand_ins: dict[tuple[str, int], int] = {}

    def on_last_day(self, before: AnyTrades | None, after: AnyTrades) -> AnyTrades:
        """Return trades on their last day, at that day's level. Without it, the nearer snapshot's level stands in."""
        last_day = after.contract.last_day
        final = on_past_day(after, last_day)
        if isinstance(after.contract, OptionContract):
            final = final.without_time_value()
        if last_day == after.market.day or not isinstance(after.contract, OptionContract):
            return final
        name = after.contract.name or "the underlying"
        level = self._levels.get(name, {}).get(last_day)
        if level is not None and (before is None or before.market.day < last_day):
            return _at_given_level(final, level)
        nearest = after
        if before is not None and last_day - before.market.day < after.market.day - last_day:
            nearest = before
            final = final.with_part_of(before.aged(last_day), RiskFactor.SPREAD)
        if nearest.market.day != last_day and final.contract.can_default(final.market):
            self._stand_ins[name, last_day] = nearest.market.day
        return final

    def note_missing(self) -> None:
        """Warn of each expiry day whose level was needed and not given."""
        for (name, day), stand_in in self._stand_ins.items():
            warn(
                f"Options on {name} expired on {date_of(day)}, and that day's level is missing, so they are exercised "
                f"at the level of {date_of(stand_in)}. Give it in levels=, or to a command in --history."
            )


def _at_given_level(trades: AnyTrades, level: float) -> AnyTrades:
    """Take a level as a spread or, if it is too large for one, as a price. A curve is scaled to a spread."""
    is_price = NUMBER.check("levels", level) >= _LOWEST_LIKELY_PRICE
    kind = QuoteKind.PRICE if is_price else QuoteKind.SPREAD
    quote = IndexQuote(kind, kind.domain.check("levels", level))
    own = trades.market.quotes.level
    if isinstance(trades.contract, ContractOnSwap):
        if (
            is_price
            and own
            and own.kind is QuoteKind.SPREAD
            and level < LEAST_TIGHT_PRICE
            and trades.contract.reference.coupon <= 0.01
        ):
            raise InputError(
                f"levels has {level:g}, which is too low for a price. Spreads are decimals: "
                f"did you mean {level / 1e4:g}?"
            )
        return at_level(trades, quote)
    if is_price:
        raise InputError(f"levels has {level:g} for a single name, which takes a spread: did you mean {level / 1e4:g}?")
    return trades.shocked(MarketShock(spread=QuoteShift(0.0, level / np.ravel(trades.hedge().spread)[0])))


@dataclass
class Delivery:
    """The position that the exercise of some index options has delivered, as far as it is not yet found in the book."""

    name: str | None
    day: int
    strike: IndexQuote
    bought: float  # the notional of protection; negative if it is sold
    final: AnyTrades  # the options, on the expiry day's market


def deliveries(final: AnyTrades, notionals: Array) -> Iterator[Delivery]:
    """List what the index options that end in the money deliver."""
    contract = final.contract
    if not isinstance(contract, IndexContract) or contract.is_replicated:
        return
    kind = QuoteKind.PRICE if contract.price_struck else QuoteKind.SPREAD
    is_exercised = np.broadcast_to(final.values() > 0, notionals.shape)
    for place in np.flatnonzero(is_exercised).tolist():
        strike = IndexQuote(kind, float(final.terms.strike[place]))
        yield Delivery(contract.name, contract.expiry, strike, float(final.terms.sign[place] * notionals[place]), final)
