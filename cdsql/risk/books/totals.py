"""Adding up a book by any cut. Currencies are added only at given rates, and ratios never across underlyings."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of, days_to_tenor, items_of
from cdsql.conventions.display import Columns, columns_of
from cdsql.conventions.domains import Domain, one_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Labels
from cdsql.formulas.numerics.groups import factorise, group_by, grouped
from cdsql.formulas.numerics.memo import workspace
from cdsql.instruments.option import Option
from cdsql.instruments.position import CdsPosition
from cdsql.market.live.source import today
from cdsql.risk.books.contents import BookContents
from cdsql.risk.books.failures import isolate
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.books.inception import inception_of
from cdsql.risk.books.labels import PREMIUM, labels
from cdsql.valuation.buckets import Buckets
from cdsql.valuation.frozen_trades import AnyTrades
from cdsql.valuation.greeks import LATER_GREEKS, RATIOS

FX_RATE = Domain(1e-9, 1e9, "an exchange rate is above 0")
Fx = Mapping[str, float]


def single_currency(currency: str | None, held: Iterable[str]) -> str:
    """Return the currency that was asked for, or else the only one that is held."""
    held = sorted(held)
    if currency is None and len(held) > 1:
        raise InputError(f"The book holds {' and '.join(held)}, which do not add up: name a currency.")
    return one_of("currency", currency, held) if currency is not None else "".join(held)


def exchange_rates(currencies: Labels, currency: str | None, fx: Fx) -> Array:
    """Return the value in `currency` of one unit of each of `currencies`."""
    if currency is None:
        raise InputError("fx needs the currency to report in: give currency too.")
    rates = {
        code: FX_RATE.check(f"fx[{code}]", rate) for code, rate in items_of("fx", fx or {currency: 1}, "be a mapping")
    }
    if rates.setdefault(currency, 1.0) != 1:
        raise InputError(f"fx gives the value of one unit of each currency in {currency}, so its own must be 1.")
    codes, held = factorise(currencies)
    if missing := set(held) - rates.keys():
        raise InputError(
            f"fx has no rate for {' or '.join(sorted(missing))}: give the value of one unit in {currency}."
        )
    return np.array([rates[code] for code in held])[codes]


def added_up(
    keys: Mapping[str, Labels], amounts: Mapping[str, Array], currency: str | None = None, fx: Fx | None = None
) -> dict[str, Floats]:
    """Return columns of totals, with a row for each distinct set of keys, in order. A key named "" is not shown.

    With `currency` or `fx`, each amount is first turned into that currency from the one under the key "currency".
    """
    if fx is not None or currency is not None:
        rates = exchange_rates(keys["currency"], currency, {} if fx is None else fx)
        keys = {**keys, "currency": np.full(rates.size, currency, object)}
        amounts = {name: column * rates for name, column in amounts.items()}
    count = len(next(iter(keys.values())))
    groups = list(grouped([factorise(column)[0] for column in keys.values()], count))
    groups.sort(key=lambda rows: [_rank(column[rows[0]]) for column in keys.values()])
    shown = {name: [column[rows[0]] for rows in groups] for name, column in keys.items() if name}
    return shown | {name: np.array([column[rows].sum() for rows in groups]) + 0.0 for name, column in amounts.items()}


def _rank(value: object) -> tuple[int, float, str]:
    """Order labels with blanks first, then numbers, then everything else as text."""
    if value is None:
        return 0, 0, ""
    if isinstance(value, int | float):
        return 1, value, ""
    return 2, 0, str(value)


def totals(
    contents: BookContents, greeks: Sequence[str], by: Sequence[str], currency: str | None, fx: Fx | None
) -> Columns:
    """Add up values and these Greeks by currency and by some terms or tags. A structure counts leg by leg."""
    by = [name for name in by if str(name).casefold() != "currency"]
    keys = {"currency": labels(contents, "currency"), **{name: labels(contents, name) for name in by}}
    is_by_underlying = "underlying" in (name.casefold() for name in by)
    if is_by_underlying and set(greeks) & set(RATIOS):
        keys[""] = underlying_codes(contents)
    figures = contents.values("npv", *greeks)

    def addable(names: Iterable[str]) -> dict[str, Array]:
        """A ratio adds up as a notional of the hedge, and only within one underlying."""
        amounts = {}
        for name in names:
            if name not in RATIOS:
                amounts[name] = figures[name]
            elif is_by_underlying:
                amounts[f"{name}_notional"] = figures[name] * contents.notionals()
        return amounts

    amounts = addable(name for name in figures if name not in LATER_GREEKS)
    if inception := inception_of(contents):
        amounts |= {PREMIUM: inception.paid, "inception_pnl": inception.pnl(figures["npv"])}
    amounts |= addable(name for name in figures if name in LATER_GREEKS)
    return added_up(keys, amounts, currency, fx)


def underlying_codes(contents: BookContents) -> Labels:
    """Number each leg's underlying, so that those without names are told apart too."""
    codes: dict[Hashable, int] = {}
    return contents.column_of(lambda group: codes.setdefault(group.underlying, len(codes)))


class BucketKey(NamedTuple):
    """Where one amount of bucketed risk belongs."""

    currency: str
    underlying: str | None
    bucket: str


def by_bucket(contents: BookContents, figure: Callable[[AnyTrades], Buckets]) -> dict[BucketKey, float]:
    """Add up a figure that comes in buckets, by currency, underlying and bucket."""
    contents.values("npv")  # a trade that has no value is reported as such
    amounts: dict[BucketKey, float] = defaultdict(float)
    live = [group for group in contents.groups() if not group.expired]
    for groups in group_by(live, lambda group: group.underlying).values():
        with workspace():
            for group in groups:
                for bucket, amount in _group_buckets(contents, group, figure).items():
                    amounts[BucketKey(group.contract.currency, group.contract.name, bucket)] += amount
    return amounts


def _group_buckets(
    contents: BookContents, group: TradeGroup, figure: Callable[[AnyTrades], Buckets]
) -> dict[str, float]:
    trades, places = group.freeze_distinct()
    try:
        buckets = figure(trades)
    except InputError:
        failed = isolate(lambda where: sum(figure(group.freeze(where)).values()), group.positions.size)
        contents.refuse({int(group.positions[place]): cause for place, cause in failed.failures.items()})
        raise
    return {bucket: float(values[places] @ group.notionals) for bucket, values in buckets.items()}


def by_tenor(contents: BookContents, figure: Callable[[AnyTrades], Buckets], name: str) -> Columns:
    """Return columns of a figure, headed `name`, by currency, underlying and tenor."""
    amounts = by_bucket(contents, figure)
    keys = sorted(amounts, key=lambda key: (key.currency, key.underlying or "", days_to_tenor(key.bucket, today.day())))
    return columns_of("currency underlying tenor", keys) | {name: np.array([amounts[key] for key in keys])}


def by_name(contents: BookContents, buckets: Callable[[AnyTrades], dict[str, Floats]]) -> dict[tuple[str, str], float]:
    """Net a figure by currency and name, across indices and single-name trades."""
    netted: dict[tuple[str, str], float] = defaultdict(float)
    for (currency, _, name), amount in by_bucket(contents, buckets).items():
        netted[currency, name] += amount
    return dict(netted)


def hedges(contents: BookContents) -> Columns:
    """Hedge each underlying with one contract: that of a position in it if there is one, and the longest."""
    figures = contents.values("delta", "hedge_slope")
    hedge_slopes = figures["hedge_slope"]
    exposures = figures["delta"] * hedge_slopes * contents.notionals()  # the change in value per unit of spread
    by_underlying = group_by(contents.groups(), lambda group: (group.contract.currency, group.underlying))
    rows = []
    for groups in sorted(
        by_underlying.values(), key=lambda own: (own[0].contract.currency, own[0].contract.name or "")
    ):
        usable = [group for group in groups if hedge_slopes[group.positions[0]]]
        if not usable:
            continue
        hedge = max(usable, key=_merit_as_hedge)
        contract = hedge.contract
        coupon = float(np.ravel(hedge.freeze(slice(1)).hedge().coupon)[0])
        exposure = sum(exposures[group.positions].sum() for group in groups)
        notional = float(-exposure / hedge_slopes[hedge.positions[0]]) + 0.0
        rows.append((contract.currency, contract.name, date_of(contract.maturity), coupon, notional))
    return columns_of("currency underlying maturity coupon notional", rows)


def _merit_as_hedge(group: TradeGroup) -> tuple[bool, bool, int]:
    return isinstance(group.sample, CdsPosition), isinstance(group.sample, Option), group.contract.maturity
