"""Adding up a book by any cut. Currencies are added only at given rates, and ratios never across underlyings."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

import numpy as np

from cdsql.conventions.dates import date_of, items_of, reach_of
from cdsql.conventions.display import Columns, columns_of
from cdsql.conventions.units import Domain, one_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Labels
from cdsql.formulas.numerics.groups import factorise, group_by, grouped
from cdsql.formulas.numerics.memo import workspace
from cdsql.instruments.option import Option
from cdsql.instruments.position import CdsPosition
from cdsql.market.live import today
from cdsql.risk.block import Block, isolate
from cdsql.risk.holdings import Holdings
from cdsql.risk.terms import PREMIUM, labels
from cdsql.valuation.batch import AnyBatch
from cdsql.valuation.greeks import GREEKS, RATIOS

FX_RATE = Domain(1e-9, 1e9, "an exchange rate is above 0")
Fx = Mapping[str, float]


def single_currency(currency: str | None, held: Iterable[str]) -> str:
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
    return (0, 0, "") if value is None else (1, value, "") if isinstance(value, int | float) else (2, 0, str(value))


def underlying_key(block: Block) -> Hashable:
    """Underlyings that have no name are told apart by their quotes."""
    inputs = block.pricer and block.pricer.market.inputs
    return block.contract.name or (inputs and (inputs.level or inputs.basket or inputs.credit))


def paid(holdings: Holdings) -> Array:
    return np.array([amount or 0.0 for amount in holdings.tags[PREMIUM]], dtype=float)


def totals(holdings: Holdings, greeks: bool, by: Sequence[str], currency: str | None, fx: Fx | None) -> Columns:
    by = [name for name in by if str(name).casefold() != "currency"]
    keys = {"currency": labels(holdings, "currency"), **{name: labels(holdings, name) for name in by}}
    amounts = {}
    for name, column in holdings.values("npv", *(GREEKS if greeks else ())).items():
        if name not in RATIOS:
            amounts[name] = column
        elif "underlying" in (each.casefold() for each in by):
            amounts[f"{name}_notional"] = column * holdings.spread_over(lambda block: block.notionals, float)
            places: dict[Hashable, int] = {}
            keys[""] = holdings.spread_over(lambda block: places.setdefault(underlying_key(block), len(places)))  # noqa: B023
    if PREMIUM in holdings.tags:
        known = np.array([amount is not None for amount in holdings.tags[PREMIUM]], dtype=bool)
        amounts |= {PREMIUM: paid(holdings), "inception_pnl": (amounts["npv"] - paid(holdings)) * known}
    return added_up(keys, amounts, currency, fx)


def by_bucket(
    holdings: Holdings, buckets: Callable[[AnyBatch], dict[str, Floats]]
) -> dict[tuple[str, str | None, str], float]:
    """Add up a figure that comes in buckets, by currency, underlying and bucket."""
    holdings.values("npv")
    found: dict[tuple[str, str | None, str], float] = defaultdict(float)
    for blocks in group_by(holdings.blocks(), underlying_key).values():
        with workspace():
            for block in (block for block in blocks if not block.expired):
                batch, places = block.distinct_batch()
                try:
                    figures = buckets(batch)
                except InputError:
                    failed = isolate(lambda where: sum(buckets(block.batch(where)).values()), block.positions.size)  # noqa: B023
                    holdings.refuse({int(block.positions[i]): cause for i, cause in failed.failures.items()})
                    raise
                for bucket, values in figures.items():
                    found[block.contract.currency, block.contract.name, bucket] += float(
                        values[places] @ block.notionals
                    )
    return found


def by_tenor(holdings: Holdings, buckets: Callable[[AnyBatch], dict[str, Floats]], name: str) -> Columns:
    found = by_bucket(holdings, buckets)
    keys = sorted(found, key=lambda key: (key[0], key[1] or "", reach_of(key[2], today.day())))
    return columns_of("currency underlying tenor", keys) | {name: np.array([found[key] for key in keys])}


def by_name(holdings: Holdings, buckets: Callable[[AnyBatch], dict[str, Floats]]) -> dict[tuple[str, str], float]:
    """Net a figure by currency and name, across indices and single-name trades."""
    netted: dict[tuple[str, str], float] = defaultdict(float)
    for (currency, _, name), amount in by_bucket(holdings, buckets).items():
        netted[currency, name] += amount
    return dict(netted)


def hedges(holdings: Holdings) -> Columns:
    """Hedge each underlying with one contract: that of a position in it if there is one, and the longest."""
    figures = holdings.values("delta", "hedge_slope")
    slopes = figures["delta"] * figures["hedge_slope"] * holdings.spread_over(lambda block: block.notionals, float)
    rows = []
    for blocks in group_by(holdings.blocks(), lambda block: (block.contract.currency, underlying_key(block))).values():
        if live := [block for block in blocks if figures["hedge_slope"][block.positions[0]]]:
            best = max(
                live,
                key=lambda x: (isinstance(x.sample, CdsPosition), isinstance(x.sample, Option), x.contract.maturity),
            )
            batch, contract = best.batch(slice(1)), best.contract
            coupon = float(np.ravel(contract.hedge(batch.market, batch.terms).coupon)[0])
            notional = (
                -sum(slopes[block.positions].sum() for block in blocks) / figures["hedge_slope"][best.positions[0]]
            )
            rows.append((contract.currency, contract.name, date_of(contract.maturity), coupon, float(notional) + 0.0))
    rows.sort(key=lambda row: (row[0], row[1] or ""))
    return columns_of("currency underlying maturity coupon notional", rows)
