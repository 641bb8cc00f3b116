"""A market for each day, which is built when it is asked for."""

from __future__ import annotations

import bisect
import datetime
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.conventions.text import counted
from cdsql.errors import InputError, warn
from cdsql.files.daily.terms import StandingTerms
from cdsql.files.history.levels import LevelsByUnderlying, SeriesKind
from cdsql.files.history.pooling import SeriesBySubject, levels_by_underlying, since_issue
from cdsql.files.history.reader import read_series
from cdsql.files.history.subjects import subject_of
from cdsql.files.market.context import MarketContext
from cdsql.files.market.document import MarketDocument, load_document
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.names import NAME_CURVE_KEYS
from cdsql.files.market.reader import build_market, models_of
from cdsql.files.market.surface_file import with_sheet
from cdsql.files.market.underlyings import IndexMarket, Models, NameMarket
from cdsql.files.quotes.reader import read_daily_sheets
from cdsql.files.quotes.sheet import QuoteSheet
from cdsql.files.tables import measures
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.files.tables.sources import Source
from cdsql.files.tables.text import Readable
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.slices.index import upfront_of_price
from cdsql.market.live.source import evaluation_date, today

_LONGEST_HOLIDAY = 5  # days for which a level is carried while other underlyings trade
_LONGEST_WITHOUT_RATES = 14


def read_markets(
    path: Readable,
    *,
    quotes: Source | None = None,
    history: Source | Sequence[Source] | None = None,
    start: Date | None = None,
    end: Date | None = None,
    dialect: Dialect = DETECT,
    skip: Callable[[str], None] | None = None,
    engine: str = "lognormal-pv",
    name_engine: str = "lognormal-spread",
    rpv01: str = "isda",
    count_expiry_day: float = False,
) -> DailyMarkets:
    """Return a mapping from date to that day's market, for `cdsql.backtest`.

    There is a day for each date on which an underlying has a level. It knows only the defaults and auctions up to that
    day. To value on one of these markets yourself, set QuantLib's evaluation date to its `date`.

    Parameters
    ----------
    path : path or open file
        A market file, for the terms. Its levels are not used, and its rates and vols only where no other file has any.
    quotes : path, open file or DataFrame, optional
        Option quotes with a column of dates. Their reference is the day's level, unless the history has one.
    history : path, open file or DataFrame, a list of those, or a folder, optional
        Dated levels, vols and rates. Rates by tenor are the par rates of a curve.
    start, end : date, optional
        The first and the last day. With quotes, the first is by default their first. Earlier history serves for VaR.
    dialect : Dialect, optional
        What the tables do not say themselves.
    skip : function, optional
        It is called with the message of each bad row, and the others are kept.
    engine, name_engine, rpv01, count_expiry_day : optional
        The models, as in `read_market`.
    """
    models = models_of(engine, name_engine, rpv01, count_expiry_day)
    document = load_document(path, dialect.encoding)
    terms = StandingTerms(document, models)
    terms_day = document.day if "date" in document.top else today.day()
    named = terms.market(date_of(terms_day))
    if quotes is not None:
        sheets = read_daily_sheets(quotes, named, dialect, skip)
    else:
        sheets = []
        for name, file in terms.quote_files.items():
            own = read_daily_sheets(file, named, replace(dialect, underlying=name), skip)
            sheets += [sheet for sheet in own if sheet.underlying == name]
    series = read_series(history, named, dialect, skip) if history is not None else defaultdict(dict)
    _add_references(series, sheets, named)
    first = min((date_of(sheet.day) for sheet in sheets), default=datetime.date.min)
    if start is not None:
        first = date_of(day_of("start", start))
    last = date_of(day_of("end", end)) if end is not None else datetime.date.max
    markets = DailyMarkets(terms, models, named, levels_by_underlying(series, named), sheets, (first, last))
    markets.files += [*document.sources, *named.files, *map(str, terms.quote_files.values())]
    return markets


def _add_references(series: SeriesBySubject, sheets: Sequence[QuoteSheet], named: MarketFile) -> None:
    """Take the reference of a day's quotes as the index's level, on a day for which the history has none."""
    history = levels_by_underlying(series, named)
    for name, own in group_by(sheets, lambda sheet: sheet.underlying).items():
        subject = subject_of(name, named)
        known = history[name].spreads | history[name].prices if name in history else {}
        for sheet in own:
            if subject and sheet.ref and date_of(sheet.day) not in known:
                series[subject].setdefault(SeriesKind(sheet.strike_type), {})[date_of(sheet.day)] = sheet.ref.value


def _latest(dates: Sequence[datetime.date], date: datetime.date) -> datetime.date | None:
    """Return the last of some sorted dates that is not after this one."""
    place = bisect.bisect_right(dates, date)
    return dates[place - 1] if place else None


class DailyMarkets(Mapping[datetime.date, MarketFile]):
    """Each day's market, in date order. Only the last one that was asked for is kept.

    `history` has every level that was read, and `files` the files that the market file points to.
    """

    def __init__(
        self,
        terms: StandingTerms,
        models: Models,
        named: MarketFile,
        history: LevelsByUnderlying,
        sheets: Sequence[QuoteSheet],
        span: tuple[datetime.date, datetime.date],
    ) -> None:
        self._terms = terms
        self._models = models
        self._named = named
        self.history = history
        self.files: list[str] = []
        self._sheets: dict[str, dict[datetime.date, QuoteSheet]] = defaultdict(dict)
        for sheet in sorted(sheets, key=lambda sheet: sheet.day):
            other = self._sheets[sheet.underlying].setdefault(date_of(sheet.day), sheet)
            if other is not sheet:
                raise InputError(
                    f"On {date_of(sheet.day)} both {other.dealer} and {sheet.dealer} quote {sheet.underlying}, "
                    "and a day's market takes one dealer's quotes."
                )
        self._level_dates = {name: sorted(since_issue(named[name], levels)) for name, levels in history.items()}
        first, last = span
        self._dates = dict.fromkeys(
            sorted({date for dates in self._level_dates.values() for date in dates if first <= date <= last})
        )
        if not self._dates:
            raise InputError(
                "No day has a level of any underlying: give a history, or quotes with the columns date and ref, "
                "and check any start and end."
            )
        self._last_built: MarketFile | None = None

    def __repr__(self) -> str:
        return f"<DailyMarkets of {counted(len(self), 'day')}, from {min(self)} to {max(self)}>"

    def __len__(self) -> int:
        return len(self._dates)

    def __iter__(self) -> Iterator[datetime.date]:
        return iter(self._dates)

    def __contains__(self, date: object) -> bool:
        return date_of(day_of("date", date)) in self._dates

    def __getitem__(self, date: Date) -> MarketFile:
        day = day_of("date", date)
        if date_of(day) not in self._dates:
            raise KeyError(date)
        if self._last_built is None or self._last_built.date.serialNumber() != day:
            with evaluation_date(day), naming_the_day(date_of(day)):
                self._last_built = self._build(date_of(day))
        return self._last_built

    def terms(self) -> MarketFile:
        """Return a market of the last day on which to read trades. It has every underlying, at made-up levels."""
        return self._terms.market(max(self))

    def _build(self, date: datetime.date) -> MarketFile:
        document = self._terms.on(date)
        level_dates = {}
        for name in self._named.underlyings:
            latest = _latest(self._level_dates.get(name, []), date)
            has_defaulted = "default" in document.table("name").get(name, ())
            if latest and ((date - latest).days <= _LONGEST_HOLIDAY or has_defaulted):
                level_dates[name] = date if has_defaulted else latest
                self._set_level(document, name, latest)
                self._set_vol(document, name, date)
            elif name in document.table("index"):
                del document.table("index")[name]
            elif not document.table("name").get(name, {}).keys() & set(NAME_CURVE_KEYS):
                document.table("name").pop(name, None)
        for name in level_dates:
            self._set_rates(document, name, date)
        priced_currencies = set(map(str.upper, document.table("rates")))
        for name in [name for name in document.table("name") if self._named[name].currency not in priced_currencies]:
            del document.table("name")[name]
        market = build_market(document, self._models)
        underlyings = {name: self._with_surface(market, name, date) for name in level_dates}
        stale = frozenset(name for name, latest in level_dates.items() if latest != date)
        return replace(market, underlyings=underlyings, stale=stale)

    def _set_level(self, document: MarketDocument, name: str, date: datetime.date) -> None:
        levels = self.history[name]
        underlying = self._named[name]
        kind = "spread" if date in levels.spreads else "price"
        level = levels.flat(kind)[date]
        if isinstance(underlying, IndexMarket):
            document.table("index", name)[kind] = measures.STRIKES[kind].written(level)
            return
        table = document.table("name", name)
        is_par = "par_spreads" in table or underlying.coupon is None
        for key in NAME_CURVE_KEYS:
            table.pop(key, None)
        if kind == "price":
            table["upfronts"] = {"5Y": 100 * upfront_of_price(level)}
            return
        by_tenor = levels.by_tenor.get("spread") or {"5Y": levels.spreads}
        table["par_spreads" if is_par else "spreads"] = {
            tenor: measures.SPREAD.written(series[date]) for tenor, series in by_tenor.items() if date in series
        }

    def _set_vol(self, document: MarketDocument, name: str, date: datetime.date) -> None:
        """Quotes come before the history's vol, and that before the market file's."""
        table = document.table("index" if isinstance(self._named[name], IndexMarket) else "name", name)
        vols = self.history[name].vols
        has_quotes = _latest(list(self._sheets[name]), date)
        latest = date if date in vols else _latest(list(vols), date)
        if has_quotes or latest:
            table.pop("surface", None)
            table.pop("vol", None)
        elif table.keys() & {"vol", "surface"}:
            self._terms.notes.warn_once(f"{name} has the market file's vols on each day that has no quotes and no vol.")
        if latest and not has_quotes:
            table["vol"] = measures.VOL.written(vols[latest])
            if latest != date:
                warn(f"On {date} {name} has no vol, so that of {latest} is carried forward.")

    def _set_rates(self, document: MarketDocument, name: str, date: datetime.date) -> None:
        currency = self._named[name].currency
        levels = self.history.rates.get(currency) or self.history[name]
        tables = document.table("rates")
        stated = next((key for key in tables if key.upper() == currency), currency)
        if not levels.rates:
            if stated not in tables:
                raise InputError(f"there are no {currency} rates: give them in the history or the market file.")
            self._terms.notes.warn_once(
                f"The history has no {currency} rates, so the market file's are used on every day."
            )
            return
        latest = date if date in levels.rates else _latest(list(levels.rates), date)
        if latest is None or (date - latest).days > _LONGEST_WITHOUT_RATES:
            raise InputError(
                f"the history has no {currency} rates, nor any in the {_LONGEST_WITHOUT_RATES} days before."
            )
        by_tenor = levels.by_tenor.get("rate", {})
        par_rates = {tenor: f"{100 * series[latest]:.12g}%" for tenor, series in by_tenor.items() if latest in series}
        tables[stated] = {"ois": par_rates} if par_rates else {"flat": f"{100 * levels.rates[latest]:.12g}%"}

    def _with_surface(self, market: MarketFile, name: str, date: datetime.date) -> IndexMarket | NameMarket:
        underlying = market.underlyings[name]
        latest = _latest(list(self._sheets[name]), date)
        if latest is None or not isinstance(underlying, IndexMarket):
            return underlying
        sheet = self._sheets[name][latest]
        if max(sheet.expiries()) <= date:
            return underlying
        if latest != date:
            warn(f"On {date} {name} has no quotes, so its surface of {latest} is carried forward.")
        context = MarketContext(self._models, quotes={f"index.{name}": underlying.quotes}, by_place=market.quotes)
        return with_sheet(underlying, sheet, self._terms.surfaces[name], context, notes_misses=False)


@contextmanager
def naming_the_day(date: datetime.date) -> Iterator[None]:
    """Put the date at the head of any error in the user's input."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"On {date}"):
            raise
        raise InputError(f"On {date}: {error}") from error
