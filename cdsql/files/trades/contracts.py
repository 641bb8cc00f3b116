"""From the cells that the rows of one group share to an instrument's class, arguments and engine."""

import re
from typing import NamedTuple

import QuantLib as ql

from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.schedule import contract_calendar
from cdsql.errors import InputError
from cdsql.files.market.underlyings import IndexMarket, NameMarket
from cdsql.files.tables.dates import one_date
from cdsql.formulas.numerics.arrays import Floats
from cdsql.instruments.cds_option import KnockoutCdsOption, NoKnockoutUpfrontOption
from cdsql.instruments.index_option import IndexOption, PriceQuotedIndexOption
from cdsql.instruments.outright import AnyOutright
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.recovery import RecoveryLock, RecoveryOption
from cdsql.instruments.sides import Call, Payer
from cdsql.market.live.source import today

NAME_OPTIONS = {"knockout": KnockoutCdsOption, "no-knockout": NoKnockoutUpfrontOption}


class SharedCells(NamedTuple):
    """Columns, or the cells of one row of them. A blank date is 0 and a blank coupon is -1."""

    underlying: Floats
    product: Floats
    expiry: Floats
    maturity: Floats
    trade_date: Floats
    coupon: Floats
    price_struck: Floats
    strike_rpv01: Floats
    pay_at: Floats
    has_vol: Floats
    start: Floats
    schedule: Floats
    fep_start: Floats


class InstrumentRecipe(NamedTuple):
    kind: type[AnyOutright]
    arguments: dict[str, object]  # with the engine
    amounts: tuple[str, ...]  # the columns that differ from row to row


def recipe(row: SharedCells, underlying: IndexMarket | NameMarket) -> InstrumentRecipe:
    """Return the class, the arguments and the engine of the trades that share these cells."""
    coupon = None if row.coupon < 0 else row.coupon
    amounts = ("notional", "strike", "vol") if row.has_vol else ("notional", "strike")
    option: dict[str, object] = {"type": Payer, "expiry": date_of(row.expiry)}
    if row.product in ("option", *NAME_OPTIONS):
        option["engine"] = underlying.option_engine(0.0 if row.has_vol else None)
    if isinstance(underlying, IndexMarket):
        index = underlying.index
        if row.maturity not in (0, day_of("maturity", index.maturity)) or coupon not in (None, index.coupon):
            terms = f"matures on {index.maturity.ISO()} with a coupon of {1e4 * index.coupon:g} bp"
            raise InputError(f"{index.name} {terms}, but this row's maturity or coupon differs.")
        if row.schedule or row.start > (row.expiry or today.day()) + 1:
            raise InputError(f"{index.name} has the standard schedule, but this row has a later start or its own.")
        if row.product == "cds":
            return InstrumentRecipe(
                CdsPosition, {"type": Payer, "underlying": index, "engine": underlying.cds_engine()}, ("notional",)
            )
        option |= {"index": index, "trade_date": date_of(row.trade_date) if row.trade_date else None}
        if row.fep_start:
            option["protection_start"] = date_of(row.fep_start)
        return InstrumentRecipe(PriceQuotedIndexOption if row.price_struck else IndexOption, option, amounts)
    maturity = date_of(row.maturity)
    dates = {"start": date_of(row.start)} if row.start else {}
    if row.schedule:
        days = [ql.Date.from_date(one_date(text)) for text in re.split(r"[\s;|]+", row.schedule)]
        dates = {"schedule": ql.Schedule(days, contract_calendar(underlying.currency), ql.Following)}
    if row.product == "cds":
        position = {
            "type": Payer,
            "underlying": underlying.cds(maturity, coupon, **dates),
            "engine": underlying.cds_engine(),
        }
        return InstrumentRecipe(CdsPosition, position, ("notional",))
    name: dict[str, object] = {"maturity": maturity, "currency": underlying.currency, "name": underlying.name}
    if row.product in NAME_OPTIONS:
        strike = {
            "coupon": coupon,
            "strike_rpv01": row.strike_rpv01 or "strike",
            "quote_recovery": underlying.quote_recovery,
        }
        return InstrumentRecipe(NAME_OPTIONS[row.product], name | option | strike | dates, (*amounts, "upfront"))
    if row.start > today.day() + 1 or row.schedule:
        raise InputError("A recovery product has no schedule, and cannot start later.")
    is_option = row.product == "recovery-option"
    name |= {"pay_at": row.pay_at or "maturity", "engine": underlying.recovery_engine(needs_width=is_option)}
    return (
        InstrumentRecipe(RecoveryOption, name | {"kind": Call}, amounts)
        if is_option
        else InstrumentRecipe(RecoveryLock, name, amounts)
    )
