"""What exercise would pay if a market file's levels held until expiry."""

from functools import cache
from typing import TypeAlias

from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket, NameMarket
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.formulas.slices.index import price_of_upfront
from cdsql.instruments.cds_option import BaseCdsOption
from cdsql.instruments.exercise import ExerciseStatement
from cdsql.instruments.index_option import BaseIndexOption
from cdsql.market.cds import StandardCds, cds_of, underlying_terms
from cdsql.risk.books.book import Book
from cdsql.valuation.contracts.position import CdsContract

AnyOption: TypeAlias = BaseIndexOption | BaseCdsOption


def live_options(book: Book) -> dict[str, AnyOption]:
    return {trade: each for trade, each in book.items() if isinstance(each, AnyOption) and not each.isExpired()}


class Exerciser:
    def __init__(self, market: MarketFile) -> None:
        self._market = market
        self._spot = cache(_spot)

    def __call__(self, option: AnyOption) -> ExerciseStatement:
        reference = option.trade.contract.reference
        if isinstance(option, BaseIndexOption):
            return self._on_index(option, self._market.index(reference.name or ""))
        name = self._market.single_name(reference.name or "")
        if name.default and name.default.date <= option.expiry:
            return option.exerciseStatement(name.rates, default=name.default)
        # The flat spread at which the contract that is delivered has its value on the name's curve.
        coupon = option.strike if option.coupon is None else option.coupon
        cds = cds_of(reference._replace(coupon=coupon, recovery=name.quote_recovery))
        return option.exerciseStatement(name.rates, spread=cds.quotedSpread(self._spot(name, cds).upfront, name.rates))

    def _on_index(self, option: BaseIndexOption, index: IndexMarket) -> ExerciseStatement:
        survivors = self._spot(index, index.index)
        if index.is_priced:
            return option.exerciseStatement(index.rates, price=price_of_upfront(survivors.upfront), rpv01=index.rpv01)
        spread = index.index.quotedSpread(survivors.upfront, index.rates) if index.basket else survivors.spread
        return option.exerciseStatement(index.rates, spread=spread, rpv01=index.rpv01)


def _spot(underlying: IndexMarket | NameMarket, cds: StandardCds) -> CdsSlice:
    return underlying.cds_engine().pricer.freeze(CdsContract(underlying_terms("cds", cds)), Terms(1.0, 0.0)).slice()
