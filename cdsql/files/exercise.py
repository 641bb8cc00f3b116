"""What exercise would pay if a market file's levels held until expiry."""

from functools import cache
from typing import TypeAlias, cast

from cdsql.conventions.dates import date_of
from cdsql.conventions.schedule import Roll, standard_maturity
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket, NameMarket
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.formulas.slices.index import price_of_upfront
from cdsql.instruments.cds_option import BaseCdsOption
from cdsql.instruments.exercise import ExerciseStatement
from cdsql.instruments.index_option import BaseIndexOption
from cdsql.instruments.instrument import legs_of
from cdsql.instruments.outright import scaled_outright
from cdsql.market.cds import StandardCds, cds_of, underlying_terms
from cdsql.market.live.source import today
from cdsql.risk.books.book import Book
from cdsql.valuation.contracts.position import CdsContract

AnyOption: TypeAlias = BaseIndexOption | BaseCdsOption


def live_options(book: Book) -> dict[str, AnyOption]:
    """Return the options that are still to be exercised. A structure's are numbered after its id."""
    options = {}
    for trade, instrument in book.items():
        legs = legs_of(instrument)
        for number, (weight, option) in enumerate(legs, start=1):
            if isinstance(option, AnyOption) and not option.isExpired():
                whole = scaled_outright(option, weight)
                options[f"{trade}/{number}" if len(legs) > 1 else trade] = cast(AnyOption, whole)
    return options


class Exerciser:
    """Gives each option's exercise statement at the levels of one market."""

    def __init__(self, market: MarketFile) -> None:
        self._market = market
        self._spot = cache(spot_of)

    def __call__(self, option: AnyOption) -> ExerciseStatement:
        reference = option.trade.contract.reference
        if isinstance(option, BaseIndexOption):
            return self._on_index(option, self._market.index(reference.name or ""))
        name = self._market.single_name(reference.name or "")
        if name.default and name.default.date <= option.expiry:
            return option.exerciseStatement(name.rates, default=name.default)
        # The flat spread at which the contract that is delivered has its value on the name's curve.
        cds = delivered_contract(option, name)
        return option.exerciseStatement(name.rates, spread=cds.quotedSpread(self._spot(name, cds).upfront, name.rates))

    def _on_index(self, option: BaseIndexOption, index: IndexMarket) -> ExerciseStatement:
        survivors = self._spot(index, index.index)
        if index.is_priced:
            return option.exerciseStatement(index.rates, price=price_of_upfront(survivors.upfront), rpv01=index.rpv01)
        spread = index.index.quotedSpread(survivors.upfront, index.rates) if index.basket else survivors.spread
        return option.exerciseStatement(index.rates, spread=spread, rpv01=index.rpv01)


def spot_of(underlying: IndexMarket | NameMarket, cds: StandardCds | None = None) -> CdsSlice:
    """Return a contract's spread and upfront today. It is by default the index, or a name's five-year swap."""
    if cds is None and isinstance(underlying, IndexMarket):
        cds = underlying.index
    elif cds is None and isinstance(underlying, NameMarket):
        maturity = standard_maturity(today.day(), "5Y", Roll.HALF_YEARLY)
        cds = underlying.cds(date_of(maturity), underlying.coupon or 0.01)
    return underlying.cds_engine().pricer.freeze(CdsContract(underlying_terms("cds", cds)), Terms(1.0, 0.0)).slice()


def delivered_contract(option: AnyOption, underlying: IndexMarket | NameMarket) -> StandardCds:
    """Return the swap that an option's exercise delivers."""
    if isinstance(underlying, IndexMarket):
        return underlying.index
    coupon = getattr(option, "coupon", None)
    reference = option.trade.contract.reference
    return cds_of(
        reference._replace(coupon=option.strike if coupon is None else coupon, recovery=underlying.quote_recovery)
    )
