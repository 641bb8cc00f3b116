"""Many trades, valued together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from cdsql.conventions.dates import date_of, day_of, is_dated, is_mapping
from cdsql.conventions.display import Columns, html_table
from cdsql.conventions.domains import NUMBER, one_of
from cdsql.conventions.text import listing
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Where
from cdsql.instruments.instrument import Instrument, Leg
from cdsql.instruments.option import Option
from cdsql.instruments.outright import Outright
from cdsql.instruments.payoff import IndexPayoff
from cdsql.instruments.sides import OptionKind, Side
from cdsql.instruments.structure import Structure
from cdsql.market.live.source import moments
from cdsql.risk.books import totals
from cdsql.risk.books.contents import BookContents, LegId
from cdsql.risk.books.failures import isolate
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.books.grouping import column_length, groups_of_columns
from cdsql.risk.books.labels import labels, leg_tags
from cdsql.risk.books.table import figures_by_trade, per_unit_by_trade, refuse_mixed_structures, trade_table
from cdsql.risk.books.totals import Fx
from cdsql.risk.pnl.snapshot import Snapshot, snapshot_of
from cdsql.valuation.buckets import bucketed_cs01, bucketed_ir01, cs01_by_name, jump_to_default_by_name
from cdsql.valuation.greeks import GREEKS, RATIOS


class UnknownTrade(InputError, KeyError):
    __str__ = InputError.__str__


class Book:
    """Trades that carry their engines. It follows their quotes, and recomputes only what a change touches.

    `book[id]` is a trade, and `for id in book` runs through the ids. If any trade cannot be valued, a `BookError`
    names it; `book.without(book.failures())` is the rest.

    Parameters
    ----------
    instruments : list, or mapping from id
        Without ids, trades are numbered from 0.
    tags : mapping, optional
        Labels to filter and add up by, such as `{"Strategy": ["carry", "tail"]}`. Each is one value, a column, or a
        mapping from id. "premium" is the amount paid for each trade. For a position, "traded_spread", "traded_price" or
        "traded_upfront" can give it instead, on the "trade_date". These give the P&L since inception.

    Examples
    --------
    >>> index = cdsql.CreditIndex.standard("CDX.NA.IG", 45)
    >>> book = cdsql.Book.fromColumns(
    ...     cdsql.IndexOption, cdsql.LognormalPvIndexOptionEngine(rates, 0.44, spread=0.00505), ids=["near", "far"],
    ...     type="payer", index=index, expiry="2026-03-18", strike=[0.0055, 0.007], notional=[1e8, -1e8],
    ... )
    >>> round(book["near"].NPV()), len(book.filter(strike=0.007))
    (163502, 1)
    """

    def __init__(
        self,
        instruments: Iterable[Instrument] | Mapping[Any, Instrument] = (),
        tags: Mapping[str, object] | None = None,
    ) -> None:
        keyed: Any = instruments
        has_ids = is_mapping(keyed) or isinstance(keyed, Book)
        pairs = list(keyed.items() if has_ids else enumerate(keyed))
        _checked_ids(trade for trade, _ in pairs)
        for trade, member in pairs:
            if not isinstance(member, Instrument):
                raise InputError(f"Trade {trade} is {member!r}, which is not a cdsql instrument.")
        self.contents = BookContents.of(dict(pairs))
        self.contents.tags = leg_tags(tags, self.contents.layout)
        self._is_numbered = not has_ids

    @classmethod
    def fromColumns(
        cls,
        kind: type[Instrument],
        engine: object,
        *,
        ids: Iterable[Hashable] | None = None,
        tags: Mapping[str, object] | None = None,
        **columns: object,
    ) -> Book:
        """Build a book of one `kind` of instrument without an object for each trade.

        `columns` are the instrument's arguments by name, and `vol`, which replaces the engine's. Each of them, and
        `engine`, is one value for all trades or a column with one for each. `ids` and `tags` are as in `Book`.
        """
        if not (isinstance(kind, type) and issubclass(kind, Outright)) or issubclass(kind, IndexPayoff):
            raise InputError(f"kind={kind!r} must be an instrument class, such as cdsql.IndexOption.")
        names = None if ids is None else _checked_ids(ids)
        count = column_length({"ids": names, "engine": engine, **columns})
        groups, failures = groups_of_columns(kind, count, {"engine": engine, **columns})
        contents = BookContents(range(count) if names is None else names, groups)
        contents.refuse(failures)
        contents.tags = leg_tags(tags, contents.layout)
        return book_of(contents, cls, is_numbered=names is None)

    def __len__(self) -> int:
        return len(self.contents.layout.ids)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.contents.layout.ids)

    def __contains__(self, trade: Hashable) -> bool:
        return trade in self._positions

    def __getitem__(self, trade: Hashable) -> Instrument:
        if trade not in self:
            raise UnknownTrade(f"The book has no trade {trade!r}.")
        layout = self.contents.layout
        position = self._positions[trade]
        if leg := self.contents.legs.get(int(layout.first_legs[position])):
            return self._instrument(position, [leg])
        return self._instrument(position, list(self.contents.outrights(layout.owners == position).values()))

    def _instrument(self, position: int, legs: list[Leg]) -> Instrument:
        """Return the trade at a position. A structure that was read from a file is built from its legs now."""
        contents = self.contents
        first_leg_id = contents.ids[contents.layout.first_legs[position]]
        if not isinstance(first_leg_id, LegId):
            return legs[0].outright
        trade = first_leg_id.trade
        return contents.structures.get(trade) or Structure(legs, name=str(trade))

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {trade: position for position, trade in enumerate(self)}

    def __repr__(self) -> str:
        names = sorted({group.contract.name for group in self.contents.groups() if group.contract.name})
        if not names:
            return f"<Book of {len(self):,} trades>"
        return f"<Book of {len(self):,} trades on {listing(names, 5)}>"

    def _repr_html_(self) -> str:
        if failures := self.failures():
            return html_table({"id": self.ids, "failure": list(map(failures.get, self))})
        return html_table(self.columns())

    def __add__(self, other: Book) -> Book:
        if not isinstance(other, Book):
            return NotImplemented
        is_numbered = self._is_numbered and other._is_numbered
        renamed: dict[Hashable, Hashable] = {}
        if is_numbered:
            renamed = {trade: number for number, trade in enumerate(other, start=len(self))}
        else:
            _checked_ids([*self, *other])
        return book_of(self.contents.followed_by(other.contents, renamed), type(self), is_numbered)

    @property
    def ids(self) -> list[Any]:
        return list(self)

    def items(self) -> list[tuple[Any, Instrument]]:
        """Return each id with its instrument."""
        return list(zip(self, self.instruments()))

    def instruments(self) -> list[Instrument]:
        """Return an instrument for each trade. One that was a row of columns is built now, with an engine."""
        owners = self.contents.layout.owners
        legs_by_trade: list[list[Leg]] = [[] for _ in self]
        for position, leg in self.contents.outrights(np.ones(owners.size, dtype=bool)).items():
            legs_by_trade[owners[position]].append(leg)
        return [self._instrument(position, legs) for position, legs in enumerate(legs_by_trade)]

    def without(self, ids: Iterable[Hashable]) -> Book:
        """Return the book less the trades with these `ids`."""
        dropped = set(ids)
        if unknown := dropped.difference(self):
            raise UnknownTrade(f"The book has no trade {unknown.pop()!r}.")
        return self.filter([trade not in dropped for trade in self])

    def filter(self, where: Callable[[Instrument], bool] | Sequence[bool] | None = None, **wanted: object) -> Book:
        """Return the trades that pass `where`, a test of an instrument or a column of flags, and have what is `wanted`.

        Each keyword is a term or a tag, with one value or a list of them: `filter(underlying="IG45", type="payer")`.
        A structure is kept whole if any of its legs has the value.
        """
        layout = self.contents.layout
        kept = np.ones(len(self), dtype=bool)
        if where is not None:
            flags = np.array(
                [bool(where(instrument)) for instrument in self.instruments()] if callable(where) else where
            )
            if flags.shape != kept.shape or (flags.size and flags.dtype != bool):
                raise InputError(f"where must be a function, or True or False for each of the {len(self):,} trades.")
            kept &= flags.astype(bool)
        for name, values in wanted.items():
            choices = {_label(value) for value in (values if isinstance(values, list | tuple | set) else [values])}
            matches = [_label(label) in choices for label in labels(self.contents, name)]
            kept &= layout.total(np.array(matches, dtype=float)) > 0
        return book_of(self.contents.only(kept[layout.owners]), type(self))

    def recalculate(self) -> None:
        """Read every input again and revalue, after a change that QuantLib did not announce."""
        since = next(moments)
        for group in self.contents.groups():
            group.catch_up(since, thorough=True)
            group.forget()
        self.values()

    def failures(self, *figures: str) -> dict[Any, str]:
        """Return, by id, why each trade that has no value, or none of these Greeks (`figures`), fails."""
        found: dict[int, str] = {}
        names = [one_of("figure", name, ("npv", *GREEKS)) for name in ("npv", *figures)]
        for outcome in self.contents.figures(*names).values():
            found = outcome.failures | found
        return self.contents.by_id(found)

    def expired(self) -> list[Any]:
        """Return the ids of the trades whose every leg has expired. An option's exercise may have left a position."""
        is_live = self.contents.column_of(lambda group: not group.expired, float)
        live_legs = self.contents.layout.total(is_live)
        return [trade for trade, count in zip(self, live_legs.tolist()) if not count]

    def values(self) -> Array:
        """Return each trade's NPV, in its own currency."""
        return self.contents.layout.total(self.contents.values("npv")["npv"])

    def premiums(self) -> Array:
        """Return each trade's value per unit of its notional."""
        return per_unit_by_trade(self.contents, self.contents.values("npv", per_unit=True)["npv"])

    def NPV(self, currency: str | None = None, fx: Fx | None = None) -> float:
        """Return the total value of the trades in `currency`, which a book of several currencies must be told.

        With `fx`, the value in that currency of one unit of each other, it is the total of all trades.
        """
        values = self.contents.values("npv")["npv"]
        held = labels(self.contents, "currency")
        if fx is not None:
            return float(values @ totals.exchange_rates(held, currency, fx))
        return float(values[held == self._one_currency(currency)].sum())

    def greeks(self, *names: str) -> dict[str, Array]:
        """Return the Greeks with these `names` of each trade, or all of them."""
        wanted = _greek_names(names or True)
        if set(wanted) & set(RATIOS):
            refuse_mixed_structures(self.contents)
        return figures_by_trade(self.contents, self.contents.values(*wanted))

    def impliedVolatilities(self, values: Floats) -> Array:
        """Return the vol at which each option's engine gives its entry of `values`, in currency."""
        targets = NUMBER.check_all("values", values)
        if np.shape(targets) != (len(self),):
            raise InputError(f"values must hold one number for each of the {len(self):,} trades.")

        if self.contents.layout.has_structures:
            raise InputError("A structure has no implied volatility: ask for those of a book of its legs.")

        def implied(group: TradeGroup, where: Where) -> Array:
            notionals = group.notionals[where]
            if group.expired or not isinstance(group.sample, Option) or not notionals.all():
                raise InputError("Only a live option with a notional has an implied volatility.")
            return group.freeze(where, 0.0).implied_vols(targets[group.positions[where]] / notionals, notionals)

        outcome = self.contents.gather(lambda group: isolate(partial(implied, group), group.positions.size))
        return self.contents.checked(outcome)

    def columns(self, greeks: bool | Sequence[str] = False) -> dict[str, Any]:
        """Return a mapping of columns that pandas or polars takes: values, Greeks, terms, vols and tags.

        `greeks` is True for all of them, or a list of their names.
        """
        return trade_table(self.contents, _greek_names(greeks))

    def totals(
        self,
        greeks: bool | Sequence[str] = False,
        by: str | Sequence[str] = "underlying",
        *,
        currency: str | None = None,
        fx: Fx | None = None,
    ) -> dict[str, Any]:
        """Return columns of totals, with all `greeks` or those named, by currency and `by` any term or tag, or a list
        of them.

        Delta and gamma are added up as notionals of the hedge, and only if the cut includes "underlying". `currency`
        and `fx`, the value in it of one unit of each other currency, give every total in that one currency.
        """
        return dict(
            totals.totals(self.contents, _greek_names(greeks), [by] if isinstance(by, str) else by, currency, fx)
        )

    def bucketedCs01(self) -> Columns:
        """Return columns of CS01 by currency, underlying and tenor."""
        return totals.by_tenor(self.contents, bucketed_cs01, "cs01")

    def bucketedIr01(self) -> Columns:
        """Return columns of IR01 by currency, underlying and tenor."""
        return totals.by_tenor(self.contents, bucketed_ir01, "ir01")

    def bucketedVega(self) -> Columns:
        """Return columns of the options' vega by currency, underlying, expiry and strike."""
        keys = {name: labels(self.contents, name) for name in ("currency", "underlying", "expiry", "strike")}
        has_expiry = np.not_equal(keys["expiry"], np.array(None))
        vega = self.contents.values("vega")["vega"]
        return totals.added_up({name: column[has_expiry] for name, column in keys.items()}, {"vega": vega[has_expiry]})

    def cs01ByName(self, currency: str | None = None) -> dict[str, float]:
        """Return the CS01 of the trades in `currency` by name, with baskets netted against single-name trades."""
        return self._in(currency, totals.by_name(self.contents, cs01_by_name))

    def jumpToDefaultByName(self, currency: str | None = None) -> dict[str, float]:
        """Return the same of each name's default, for the trades in `currency`."""
        return self._in(currency, totals.by_name(self.contents, jump_to_default_by_name))

    def _in(self, currency: str | None, amounts: Mapping[tuple[str, str], float]) -> dict[str, float]:
        currency = self._one_currency(currency)
        return {name: amount for (code, name), amount in amounts.items() if code == currency}

    def _one_currency(self, currency: str | None) -> str:
        return totals.single_currency(currency, {group.contract.currency for group in self.contents.groups()})

    def hedges(self) -> Columns:
        """Return columns with the `notional` of protection to buy on each underlying for no delta; negative to sell."""
        return totals.hedges(self.contents)

    def snapshot(self) -> Snapshot:
        """Freeze the book with today's market, for `cdsql.explain`. The result pickles."""
        return snapshot_of(self.contents)


def book_of(contents: BookContents, kind: type[Book] = Book, is_numbered: bool = False) -> Book:
    """Return a book with these contents. Books that are numbered from 0 are numbered afresh when they are added."""
    book = kind()
    book.contents = contents
    book._is_numbered = is_numbered
    return book


def _greek_names(greeks: object) -> tuple[str, ...]:
    """Read True as every Greek, False as none, and a name or a list of names as those."""
    if not isinstance(greeks, str | list | tuple):
        return GREEKS if greeks else ()
    names = [greeks] if isinstance(greeks, str) else greeks
    for name in names:
        if name not in GREEKS:
            raise InputError(
                f"{name!r} is not one of the Greeks, {', '.join(GREEKS)}. If it is a term or a tag, "
                f"did you mean totals(by={name!r})?"
            )
    return tuple(names)


def _label(value: object) -> object:
    if isinstance(value, float):
        return round(value, 12)
    if isinstance(value, Side | OptionKind):
        return str(value)
    return date_of(day_of("date", value)) if is_dated(value) else value


def _checked_ids(ids: Iterable[Hashable]) -> list[Hashable]:
    listed = ids.tolist() if hasattr(ids, "tolist") else list(ids)
    if len(set(listed)) < len(listed):
        raise InputError(f"The id {Counter(listed).most_common(1)[0][0]!r} is in the book more than once.")
    return listed
