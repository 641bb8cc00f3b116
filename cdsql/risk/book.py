"""Many trades, valued together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from cdsql.conventions.dates import date_of, day_of, is_dated, is_mapping
from cdsql.conventions.display import Columns, html_table
from cdsql.conventions.units import NUMBER, flag, one_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import ALL, Array, Floats, Where
from cdsql.instruments.instrument import AnyInstrument, Instrument
from cdsql.instruments.option import Option
from cdsql.instruments.sides import OptionKind, Side
from cdsql.market.live import moments
from cdsql.risk import totals
from cdsql.risk.block import Block, isolate
from cdsql.risk.columns import blocks_of_columns, column_length
from cdsql.risk.holdings import Holdings
from cdsql.risk.snapshot import Snapshot, snapshot_of
from cdsql.risk.terms import PREMIUM, TERMS, checked_tags, labels
from cdsql.risk.totals import Fx
from cdsql.valuation import greeks as figures
from cdsql.valuation.greeks import GREEKS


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
        mapping from id. "premium" is the amount paid for each trade, and gives the P&L since inception.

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
        instruments: Iterable[AnyInstrument] | Mapping[Any, AnyInstrument] = (),
        tags: Mapping[str, object] | None = None,
    ) -> None:
        keyed: Any = instruments
        pairs = list(keyed.items() if is_mapping(keyed) or isinstance(keyed, Book) else enumerate(keyed))
        ids = _checked_ids(trade for trade, _ in pairs) if hasattr(keyed, "items") else range(len(pairs))
        for trade, member in pairs:
            if not isinstance(member, Instrument):
                raise InputError(f"Trade {trade} is {member!r}, which is not a cdsql instrument.")
        self._holdings = Holdings(ids, [], {i: member for i, (_, member) in enumerate(pairs)}, checked_tags(tags, ids))

    @classmethod
    def fromColumns(
        cls,
        kind: type[AnyInstrument],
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
        if not (isinstance(kind, type) and issubclass(kind, Instrument)):
            raise InputError(f"kind={kind!r} must be an instrument class, such as cdsql.IndexOption.")
        names = None if ids is None else _checked_ids(ids)
        count = column_length({"ids": names, "engine": engine, **columns})
        blocks, failures = blocks_of_columns(kind, count, {"engine": engine, **columns})
        holdings = Holdings(range(count) if names is None else names, blocks)
        holdings.refuse(failures)
        holdings.tags = checked_tags(tags, holdings.ids)
        return book_of(holdings, cls)

    def __len__(self) -> int:
        return len(self._holdings.ids)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._holdings.ids)

    def __contains__(self, trade: Hashable) -> bool:
        return trade in self._positions

    def __getitem__(self, trade: Hashable) -> AnyInstrument:
        if trade not in self:
            raise UnknownTrade(f"The book has no trade {trade!r}.")
        position = self._positions[trade]
        if position in self._holdings.instruments:
            return self._holdings.instruments[position]
        return next(each for x in self._holdings.column_blocks for each in x.instruments(x.positions == position))

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {trade: position for position, trade in enumerate(self)}

    def __repr__(self) -> str:
        names = sorted({block.contract.name for block in self._holdings.blocks() if block.contract.name})
        on = f" on {', '.join(names[:5])}" + f" and {len(names) - 5:,} more" * (len(names) > 5)
        return f"<Book of {len(self):,} trades{on * bool(names)}>"

    def _repr_html_(self) -> str:
        if failures := self.failures():
            return html_table({"id": self.ids, "failure": list(map(failures.get, self))})
        return html_table(self.columns())

    def __add__(self, other: Book) -> Book:
        if not isinstance(other, Book):
            return NotImplemented
        ours, theirs, count = self._holdings, other._holdings, len(self)
        numbered = isinstance(ours.ids, range) and isinstance(theirs.ids, range)
        ids = range(count + len(other)) if numbered else _checked_ids([*ours.ids, *theirs.ids])
        blocks = ours.column_blocks + [block.take(ALL, block.positions + count) for block in theirs.column_blocks]
        instruments = ours.instruments | {count + i: member for i, member in theirs.instruments.items()}
        tags = {
            name: np.concatenate([each.tags.get(name, np.full(len(each.ids), None)) for each in (ours, theirs)])
            for name in ours.tags | theirs.tags
        }
        return book_of(Holdings(ids, blocks, instruments, tags, ours.days | theirs.days), type(self))

    @property
    def ids(self) -> list[Any]:
        return list(self)

    def items(self) -> list[tuple[Any, AnyInstrument]]:
        """Return each id with its instrument."""
        return list(zip(self, self.instruments()))

    def instruments(self) -> list[AnyInstrument]:
        """Return an instrument for each trade. One that was a row of columns is built now, with an engine."""
        blocks = self._holdings.column_blocks
        built = {int(at): each for block in blocks for at, each in zip(block.positions, block.instruments())}
        return [member for _, member in sorted((built | self._holdings.instruments).items())]

    def without(self, ids: Iterable[Hashable]) -> Book:
        """Return the book less the trades with these `ids`."""
        dropped = set(ids)
        if unknown := dropped.difference(self):
            raise UnknownTrade(f"The book has no trade {unknown.pop()!r}.")
        return self.filter([trade not in dropped for trade in self])

    def filter(self, where: Callable[[AnyInstrument], bool] | Sequence[bool] | None = None, **wanted: object) -> Book:
        """Return the trades that pass `where`, a test of an instrument or a column of flags, and have what is `wanted`.

        Each keyword is a term or a tag, with one value or a list of them: `filter(underlying="IG45", type="payer")`.
        """
        kept = np.ones(len(self), dtype=bool)
        if where is not None:
            flags = np.array([bool(where(each)) for each in self.instruments()] if callable(where) else where)
            if flags.shape != kept.shape or (flags.size and flags.dtype != bool):
                raise InputError(f"where must be a function, or True or False for each of the {len(self):,} trades.")
            kept &= flags.astype(bool)
        for name, values in wanted.items():
            choices = {_label(value) for value in (values if isinstance(values, list | tuple | set) else [values])}
            kept &= np.array([_label(label) in choices for label in labels(self._holdings, name)], dtype=bool)
        return book_of(self._holdings.only(kept), type(self))

    def recalculate(self) -> None:
        """Read every input again and revalue, after a change that QuantLib did not announce."""
        since = next(moments)
        for block in self._holdings.blocks():
            block.catch_up(since, thorough=True)
            block.forget()
        self.values()

    def failures(self, *figures: str) -> dict[Any, str]:
        """Return, by id, why each trade that has no value, or none of these Greeks (`figures`), fails."""
        found: dict[int, str] = {}
        names = [one_of("figure", name, ("npv", *GREEKS)) for name in ("npv", *figures)]
        for outcome in self._holdings.figures(*names).values():
            found = outcome.failures | found
        return self._holdings.by_id(found)

    def expired(self) -> list[Any]:
        """Return the ids of the trades that have expired, and so are worth nothing."""
        positions = (i for block in self._holdings.blocks() if block.expired for i in block.positions.tolist())
        return [self._holdings.ids[i] for i in sorted(positions)]

    def values(self) -> Array:
        """Return each trade's NPV, in its own currency."""
        return self._holdings.values("npv")["npv"]

    def premiums(self) -> Array:
        """Return each trade's value per unit of its notional."""
        return self._holdings.values("npv", per_unit=True)["npv"] + 0.0

    def NPV(self, currency: str | None = None, fx: Fx | None = None) -> float:
        """Return the total value of the trades in `currency`, which a book of several currencies must be told.

        With `fx`, the value in that currency of one unit of each other, it is the total of all trades.
        """
        held = labels(self._holdings, "currency")
        if fx is not None:
            return float(self.values() @ totals.exchange_rates(held, currency, fx))
        currency = totals.single_currency(currency, {block.contract.currency for block in self._holdings.blocks()})
        return float(self.values()[held == currency].sum())

    def greeks(self, *names: str) -> dict[str, Array]:
        """Return the Greeks with these `names` of each trade, or all of them."""
        return self._holdings.values(*(one_of("name", name, GREEKS) for name in names or GREEKS))

    def impliedVolatilities(self, values: Floats) -> Array:
        """Return the vol at which each option's engine gives its entry of `values`, in currency."""
        targets = NUMBER.check_all("values", values)
        if np.shape(targets) != (len(self),):
            raise InputError(f"values must hold one number for each of the {len(self):,} trades.")

        def implied(block: Block, where: Where) -> Array:
            notionals = block.notionals[where]
            if block.expired or not isinstance(block.sample, Option) or not notionals.all():
                raise InputError("Only a live option with a notional has an implied volatility.")
            return block.batch(where, 0.0).implied_vols(targets[block.positions[where]] / notionals, notionals)

        return self._holdings.checked(self._holdings.gather(lambda x: isolate(partial(implied, x), x.positions.size)))

    def columns(self, greeks: bool = False) -> dict[str, Any]:
        """Return a mapping of columns that pandas or polars takes: values, any `greeks`, terms, vols and tags."""
        holdings = self._holdings
        values = holdings.values("npv", *(GREEKS if _wants(greeks) else ()), "vol")
        has_vol = holdings.spread_over(lambda block: isinstance(block.sample, Option) and not block.expired, bool)
        terms = {name: labels(holdings, name).tolist() for name in TERMS}
        columns = {
            "id": self.ids,
            **{name: terms.pop(name) for name in ("underlying", "currency")},
            "notional": holdings.spread_over(lambda block: block.notionals, float),
            **{name: column for name, column in values.items() if name != "vol"},
            **terms,
            "vol": np.where(has_vol, values["vol"], np.array(None)).tolist(),
            **{name: column.tolist() for name, column in holdings.tags.items()},
        }
        if PREMIUM in holdings.tags:
            pairs = zip(values["npv"].tolist(), holdings.tags[PREMIUM])
            columns["inception_pnl"] = [None if paid is None else npv - paid for npv, paid in pairs]
        return columns

    def totals(
        self,
        greeks: bool = False,
        by: str | Sequence[str] = "underlying",
        *,
        currency: str | None = None,
        fx: Fx | None = None,
    ) -> dict[str, Any]:
        """Return columns of totals, with `greeks` if asked, by currency and `by` any term or tag, or a list of them.

        Delta and gamma are added up as notionals of the hedge, and only if the cut includes "underlying". `currency`
        and `fx`, the value in it of one unit of each other currency, give every total in that one currency.
        """
        return dict(totals.totals(self._holdings, _wants(greeks), [by] if isinstance(by, str) else by, currency, fx))

    def bucketedCs01(self) -> Columns:
        """Return columns of CS01 by currency, underlying and tenor."""
        return totals.by_tenor(self._holdings, figures.bucketed_cs01, "cs01")

    def bucketedIr01(self) -> Columns:
        """Return columns of IR01 by currency, underlying and tenor."""
        return totals.by_tenor(self._holdings, figures.bucketed_ir01, "ir01")

    def bucketedVega(self) -> Columns:
        """Return columns of the options' vega by currency, underlying, expiry and strike."""
        keys = {name: labels(self._holdings, name) for name in ("currency", "underlying", "expiry", "strike")}
        options = np.array([expiry is not None for expiry in keys["expiry"]], dtype=bool)
        return totals.added_up({k: x[options] for k, x in keys.items()}, {"vega": self.greeks("vega")["vega"][options]})

    def cs01ByName(self, currency: str | None = None) -> dict[str, float]:
        """Return the CS01 of the trades in `currency` by name, with baskets netted against single-name trades."""
        return self._in(currency, totals.by_name(self._holdings, figures.cs01_by_name))

    def jumpToDefaultByName(self, currency: str | None = None) -> dict[str, float]:
        """Return the same of each name's default, for the trades in `currency`."""
        return self._in(currency, totals.by_name(self._holdings, figures.jump_to_default_by_name))

    def _in(self, currency: str | None, amounts: Mapping[tuple[str, str], float]) -> dict[str, float]:
        currency = totals.single_currency(currency, {block.contract.currency for block in self._holdings.blocks()})
        return {name: amount for (code, name), amount in amounts.items() if code == currency}

    def hedges(self) -> Columns:
        """Return columns with the `notional` of protection to buy on each underlying for no delta; negative to sell."""
        return totals.hedges(self._holdings)

    def snapshot(self) -> Snapshot:
        """Freeze the book with today's market, for `cdsql.explain`. The result pickles."""
        return snapshot_of(self._holdings)


def holdings_of(book: Book) -> Holdings:
    return book._holdings


def book_of(holdings: Holdings, kind: type[Book] = Book) -> Book:
    book = kind()
    book._holdings = holdings
    return book


def _wants(greeks: object) -> bool:
    if isinstance(greeks, str | list | tuple):
        raise InputError(f"greeks={greeks!r} must be True or False: did you mean by={greeks!r}?")
    return flag("greeks", bool(greeks))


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
