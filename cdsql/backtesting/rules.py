"""A strategy that a small TOML file of rules describes."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass

from cdsql.backtesting.day import Day
from cdsql.calibration.listed import listed_expiries, strike_for_delta
from cdsql.conventions.dates import date_of
from cdsql.conventions.domains import NUMBER, Domain, at_most_one, whole_number
from cdsql.conventions.index_names import index_name
from cdsql.errors import InputError, warn
from cdsql.files.market.document import toml_tables
from cdsql.files.market.section import Section
from cdsql.files.market.underlyings import IndexMarket
from cdsql.files.quotes.sheet import forward_today
from cdsql.files.tables import measures
from cdsql.files.tables.measures import Measure
from cdsql.files.tables.text import Readable, name_of
from cdsql.instruments.index_option import IndexOption, PriceQuotedIndexOption
from cdsql.instruments.sides import Payer, Receiver, Side
from cdsql.instruments.structure import Structure
from cdsql.market.live.source import today
from cdsql.market.surface import CreditVolSurface

_MAX_RULES_BYTES = 1 << 20
_KEYS = ("underlying", "legs", "months", "notional", "roll", "exercise", "hedge", "band", "strike_step")
_LEG_KEYS = ("type", "side", "weight", "delta", "moneyness", "months")
_SIDES = {"payer": (Payer,), "receiver": (Receiver,), "straddle": (Payer, Receiver), "strangle": (Payer, Receiver)}
_DAYS_IN_A_MONTH = 365.25 / 12
_DELTA = Measure(Domain(-0.999, 0.999, "a delta is in per cent, and below 100"), "%", {"%": -2}, 1.0)
_MONEYNESS = Measure(Domain(0.05, 20.0, "moneyness is the strike in per cent of the forward"), "%", {"%": -2}, 5.0)
_BAND = Measure(Domain(0.0, 1.0, "a band is from 0 to 100 per cent of the notional"), "%", {"%": -2}, 1.0)
_WEIGHT = Measure(NUMBER, "", {})


@dataclass(frozen=True)
class LegRule:
    """One leg. Its strike is at a `delta` if it has one, and otherwise at `moneyness` times the forward."""

    type: str
    weight: float
    months: int
    delta: float | None
    moneyness: float


@dataclass(frozen=True)
class Rules:
    """When to trade what. `roll` is "expiry", "monthly", "never", or the days before expiry on which to roll."""

    underlying: str
    legs: tuple[LegRule, ...]
    notional: float
    roll: str | int
    keeps_delivery: bool
    band: float | None  # of the hedge, if there is one
    strike_step: float | None  # as a file writes a strike


def read_rules(source: Readable, encoding: str | None = None) -> Rules:
    """Read a file of rules."""
    path = name_of(source)
    top = Section(path, "", toml_tables(source, encoding, _MAX_RULES_BYTES), _KEYS)
    top.require("underlying", "legs", "notional")
    with top.blamed():
        legs = tuple(_leg(section, top.count("months")) for section in top.tables("legs", _LEG_KEYS))
        if not legs:
            raise InputError("give at least one [[legs]] table.")
        roll = top.count("roll", 0)
        if isinstance(roll, str):
            roll = top.word("roll", ("expiry", "monthly", "never"))
        elif not whole_number("roll", roll, 0):
            roll = "expiry"
        hedge = top.content.get("hedge", "band" if "band" in top else False)
        if isinstance(hedge, bool):
            hedge = "daily" if hedge else "none"
        else:
            hedge = top.word("hedge", ("daily", "band", "none"), hedge)
        if (hedge == "band") != ("band" in top):
            raise InputError('band, in per cent of the notional, goes with hedge = "band", and each needs the other.')
        notional = top.number("notional", measures.NOTIONAL)
        if notional <= 0:
            raise InputError('notional must be above zero. To sell a leg, give it side = "sell".')
        return Rules(
            underlying="".join(top.texts("underlying")),
            legs=legs,
            notional=notional,
            roll=roll,
            keeps_delivery=top.word("exercise", ("close", "keep"), "close") == "keep",
            band=None if hedge == "none" else top.number("band", _BAND, 0.0),
            strike_step=top.number("strike_step", Measure(Domain(1e-6, 1e3, "a step is above zero"), "", {})),
        )


def _leg(section: Section, usual_months: int | None) -> LegRule:
    section.require("type")
    with section.blamed():
        kind = section.word("type", _SIDES)
        delta = section.number("delta", _DELTA)
        at_most_one(delta=delta, moneyness=section.content.get("moneyness"))
        if kind == "strangle" and delta is None:
            raise InputError("a strangle needs the delta of its two options.")
        if kind == "straddle" and delta is not None:
            raise InputError("a straddle is struck by moneyness. For two strikes at a delta, write strangle.")
        months = section.count("months", usual_months)
        if months is None:
            raise InputError("give months, the time to expiry, here or at the top of the file.")
        weight = section.number("weight", _WEIGHT, 1.0)
        if not weight or (weight < 0 and "side" in section):
            raise InputError("a weight is not zero, and is above zero beside a side.")
        return LegRule(
            type=kind,
            weight=-weight if section.word("side", ("buy", "sell"), "buy") == "sell" else weight,
            months=whole_number("months", months, 1),
            delta=delta,
            moneyness=section.number("moneyness", _MONEYNESS, 1.0),
        )


class RuleStrategy:
    """Follows some rules, as the strategy of one backtest."""

    def __init__(self, rules: Rules, is_hedged: bool = False) -> None:
        """`is_hedged` says that the backtest hedges the book, whatever the rules say."""
        self._rules = rules
        self._is_hedged = is_hedged or rules.band is not None
        self._held: Hashable | None = None
        self._roll_on = datetime.date.min

    def __call__(self, day: Day) -> None:
        rules = self._rules
        if not rules.keeps_delivery:
            for position in day.delivered:
                if str(position).startswith(f"{self._held} "):
                    day.close(position, into_hedge=self._is_hedged)
        if day.date >= self._roll_on:
            if self._held in day.book:
                day.close(self._held)
            self._open(day)
        if rules.band is not None:
            day.hedge(rules.band)

    def _index(self, day: Day) -> IndexMarket:
        written = index_name(self._rules.underlying)
        if written and not written.series and self._rules.underlying not in day.market.underlyings:
            return day.on_the_run(written.family)
        return day.market.index(self._rules.underlying)

    def _open(self, day: Day) -> None:
        rules = self._rules
        index = self._index(day)
        days_early = rules.roll if isinstance(rules.roll, int) else 0
        options = []
        for leg in rules.legs:
            wanted = today.day() + leg.months * _DAYS_IN_A_MONTH
            listed = listed_expiries(leg.months + 2, after=date_of(today.day() + days_early))
            expiry = min(listed, key=lambda date: abs(date.serialNumber() - wanted)).to_date()
            kind = PriceQuotedIndexOption if index.strike_type == "price" else IndexOption
            for side in _SIDES[leg.type]:
                strike = self._strike(index, leg, side, expiry)
                options.append(kind(side, index.index, strike, expiry, leg.weight * rules.notional, day.date))
        self._held = day.trade(Structure(options) if len(options) > 1 else options[0])
        first_expiry = min(option.expiry for option in options).to_date()
        if rules.roll == "never":
            self._roll_on = datetime.date.max
        elif rules.roll == "monthly":  # on each month's listed expiry
            self._roll_on = listed_expiries(1)[0].to_date()
        else:
            self._roll_on = first_expiry - datetime.timedelta(days_early)

    def _strike(self, index: IndexMarket, leg: LegRule, side: Side, expiry: datetime.date) -> float:
        if leg.delta is None:
            strike = leg.moneyness * forward_today(index, index.strike_type, expiry)
        else:
            engine = index.option_engine()
            strike = strike_for_delta(engine, side, index.index, expiry, leg.delta, strike_type=index.strike_type)
            _require_quoted(index, expiry, strike, f"a {side} of {100 * abs(leg.delta):g} delta")
        if step := self._rules.strike_step:
            step /= 1.0 if index.strike_type == "price" else 1e4
            strike = max(round(strike / step), 1) * step
        return strike


def _require_quoted(index: IndexMarket, expiry: datetime.date, strike: float, what: str) -> None:
    """Note a strike in the surface's wings, and refuse one that is further beyond the quotes than they are wide."""
    if not isinstance(index.vol, CreditVolSurface) or index.vol.strike_type != index.strike_type:
        return
    strikes = [quoted for smile in index.vol.quotes().values() for quoted in smile]
    lowest = min(strikes)
    highest = max(strikes)
    if lowest <= strike <= highest:
        return
    shown = measures.STRIKES[index.strike_type].shown
    cause = (
        f"{what} on {index.name} for {expiry} is struck at {shown(strike):.2f}, which is beyond the surface: "
        f"its strikes run from {shown(lowest):g} to {shown(highest):g}."
    )
    width = highest / lowest
    if not lowest / width <= strike <= highest * width:
        raise InputError(cause)
    warn(f"On {date_of(today.day())} {cause} Its vol is extrapolated.")
