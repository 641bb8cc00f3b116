"""A dealer's run as the columns of a quote file."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import PurePath
from statistics import median

from cdsql.conventions.dates import date_of, day_of, third_wednesday
from cdsql.conventions.display import Columns
from cdsql.conventions.families import FAMILIES
from cdsql.conventions.index_names import index_in, index_name
from cdsql.conventions.text import listing, numbered
from cdsql.errors import FileError, InputError, warn
from cdsql.files.imports.ladder import SIDES, Entry, LadderHeading, tokens_of
from cdsql.files.imports.mail import lines_of
from cdsql.files.imports.premium_units import BP_PER_UNIT, WrittenPremiums, could_be, rise_with_strike
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.sources import ZIP, Loaded
from cdsql.files.tables.spellings import IN_32NDS, count_32nds, read_date, read_month
from cdsql.files.tables.table import refuse_or_skip
from cdsql.formulas.numerics.groups import group_by

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]{0,4}(?:er|ry|ch|il|e|y|st|t))?"
_DATE = re.compile(
    rf"(?i)(?<![\w.])(?:\d{{1,2}}(?:st|nd|rd|th)?[- ]?{_MONTH}[-, ]{{0,2}}(?:20)?\d\d|{_MONTH} \d{{1,2}},? 20\d\d"
    rf"|{_MONTH}[- ']?(?:20)?\d\d|20\d\d-\d\d-\d\d|\d\d?/\d\d?/(?:20)?\d\d|\d\d?\.\d\d?\.(?:20)?\d\d)(?![\d:]|\.\d)"
)
_LEVEL = r"(\d+(?: \d\d?/(?:2|4|8|16|32)\b(?!/)|[.,]\d+)?)"
_LEVELS = rf"[^\d\n,;|]{{0,12}}?{_LEVEL}(?:\s?(?:bps?)?\s*[/(\[]\s*~?{_LEVEL})?"
_REF = re.compile(rf"(?i)\b(?:ref(?:erence)?|spot|delta ?@|x-?delta)(?![a-z]){_LEVELS}")
_FORWARD = re.compile(rf"(?i)\b(?:fwd|forward|atmf)(?![a-z]){_LEVELS}")
_BRACKETED = re.compile(r"\s*\(\s*(\d+\.\d+)(?:[\s/]+(\d+(?:\.\d+)?))?\s*\)")
_UNIT = r"(bps?|basis points|cents|cts|c|points|pts|32nds)\b"
_STATED = re.compile(
    rf"(?i)\b(?:(?:prem\w*|prices?|quote[sd]?)\W(?:(?!strike|vol|spread)[\w ]){{0,20}}?(?:\bin |\()"
    rf"|(?:pay|rec|rcv|put|call|bid|ask|offer)\w* ?\(){_UNIT}"
)
_SENDER = re.compile(r"(?i)\s*from:\s*\"?([^<\"(]*?)\"?\s*(?:\bat:|[<(]|$)")
_PHONE = re.compile(r"\+\d{1,3}(?:[ -]\(?\d+\)?){2,5}(?![\d./])|\(?\b\d{3}\)?[ -]\d{3}-\d{4}\b")
_ENVELOPE = re.compile(r"(?i)\s*(?:from|to|cc|sent|date|at|tel|phone|fax)\s*:")
_DATED = re.compile(r"(?i)^\W*(?:sent|date|run date)\s*:|\bat:|\b(?:as of|as at|cob|close of)\b")
_FURTHEST_FIRST_EXPIRY = 400  # days after a run's own date
COLUMNS = (
    "dealer",
    "underlying",
    "expiry",
    "strike",
    "strike_type",
    *(f"{s}{e}" for s in SIDES for e in ("_bid", "_ask", "")),
    "ref",
    "fwd",
    "date",
)


@dataclass(frozen=True)
class _RunHeader:
    """What the lines so far have said of the quotes to come."""

    dealer: str
    underlying: str
    expiry: datetime.date | None = None
    forward: tuple[float, ...] = ()  # as a price, a spread or both
    ref: tuple[float, ...] = ()
    unit: str = ""
    days: tuple[int, ...] = ()  # the run's own date, under each order of day and month that reads it


@dataclass
class _RunLine:
    context: _RunHeader
    strike: float
    premiums: dict[str, float | None] = field(default_factory=dict)

    def band(self, side: str) -> tuple[float, float] | None:
        top = self.premiums.get(f"{side}_ask", self.premiums.get(side))
        return None if top is None else (self.premiums.get(f"{side}_bid", top) or 0.0, top)


def _ladders(lines: Sequence[str]) -> Iterator[LadderHeading]:
    above = ""
    for line in lines:
        yield LadderHeading(line, above)
        above = line if re.search(r"\w", line) else above


def is_run(lines: Sequence[str]) -> bool:
    """Say whether some line is the heading of a dealer's ladder."""
    return any(_ladders(lines))


def _expiry(line: str, dialect: Dialect) -> tuple[datetime.date | None, int]:
    """Return the date after the word "expiry", or else one that falls as listed expiries do, and where it ends."""
    label = re.search(r"(?i)\bexp", line)
    found = []
    for match in _DATE.finditer(line):
        try:
            month = read_month(match[0], "expiry")
            readings = {"": month} if month else read_date(match[0])
        except InputError:
            continue
        for day in (day for order, day in readings.items() if order in ("", dialect.date_order or order)):
            off = abs(day - third_wednesday(date_of(day).year, date_of(day).month))
            follows = bool(label and 0 < match.start() - label.start() < 16)
            if follows or off <= 2 or (label and len(readings) == 1):
                found.append((not follows, off, day, match.end()))
    return (date_of(min(found)[2]), min(found)[3]) if found else (None, 0)


def _own_days(line: str, dialect: Dialect) -> tuple[int, ...]:
    """Return the date on which a line says that the run was sent, or that stands in its title and is no expiry."""
    label = _DATED.search(line)
    is_title = index_in(line) and not _expiry(line, dialect)[0] and not re.search(r"(?i)\bmat", line)
    if label or is_title:
        for match in _DATE.finditer(line, label.end() if label else 0):
            with suppress(InputError):  # a month alone is no date
                readings = read_date(match[0])
                return tuple({day for order, day in readings.items() if order in ("", dialect.date_order or order)})
    return ()


def _run_date(path: str, rows: Sequence[_RunLine]) -> datetime.date | None:
    """Settle a run's own date, which comes before its first expiry."""
    first_expiry = min(day_of("expiry", row.context.expiry) for row in rows)
    days = [day for day in rows[0].context.days if 0 <= first_expiry - day < _FURTHEST_FIRST_EXPIRY]
    if len(days) > 1:
        choices = " or ".join(str(date_of(day)) for day in sorted(days))
        warn(f"{path} is dated {choices}, so it is taken as of the market's day: pass --date-order to use its own.")
    return date_of(days[0]) if len(days) == 1 else None


def _levels(match: re.Match[str] | None) -> tuple[float, ...]:
    """Read each level, which may have a decimal comma or a fraction, as in 107 5/8."""
    written = filter(None, match.groups() if match else ())
    return tuple(float(sum(map(Fraction, each.replace(",", ".").split()))) for each in written)


def _updated(context: _RunHeader, line: str, dialect: Dialect, is_new: bool) -> _RunHeader:
    """Take in a line that holds no quotes. `is_new` says that the context's index has had none yet."""
    context = replace(context, days=_own_days(line, dialect) or context.days)
    if sender := _SENDER.match(line):
        return replace(context, dealer=sender[1].strip() or context.dealer)
    if _ENVELOPE.match(line):
        return context
    if (index := index_in(line)) and str(index._replace(version=None)) != context.underlying.partition(" V")[0]:
        context = replace(context, underlying=str(index), forward=(), ref=context.ref if is_new else ())
    elif index and index.version:
        context = replace(context, underlying=str(index))
    expiry, end = _expiry(line, dialect)
    if expiry != context.expiry and (expiry or re.match(r"(?i)\W*exp\w*\W.*\d", line)):
        context = replace(context, expiry=expiry, forward=())
    forward = _levels(_FORWARD.search(line) or (_BRACKETED.match(line, end) if expiry else None))
    stated = _STATED.search(line)
    unit = {"b": "bp", "c": "cents", "p": "points", "3": "32nds"}[stated[1][0].casefold()] if stated else context.unit
    return replace(
        context, forward=forward or context.forward, ref=_levels(_REF.search(line)) or context.ref, unit=unit
    )


def _has_pair(line: str) -> bool:
    return any(token.kind == "pair" for token in tokens_of(line.replace("|", " ")))


def _looks_like_quotes(line: str) -> bool:
    """Look for a line of figures alone, or mostly, or for a bid and an ask among them."""
    is_marked_row = re.match(r"[\s|*]*\d", line) and _has_pair(line)  # such as the strike that is "<- fwd"
    if _ENVELOPE.match(line) or ((_REF.search(line) or _FORWARD.search(line)) and not is_marked_row):
        return False
    line = _PHONE.sub("", line).replace("|", " ")
    kinds = [token.kind for token in tokens_of(line) if token.kind != "blank"]
    words = len(re.findall("[A-Za-z]{3,}", line))
    if not words and re.match(r"\W*\d[^:]*$", line) and len(re.findall(r"\d+(?:\.\d+)?", line)) > 1:
        return True
    return len(kinds) >= max(2, words) and ("pair" in kinds or ("number" in kinds and len(kinds) > 2 * words))


class _RunReader:
    def __init__(self, path: str, lines: Sequence[str], dialect: Dialect) -> None:
        self._path = path
        self.rows = dict[tuple[object, ...], _RunLine]()
        self.problems = dict[int, str]()
        context = _RunHeader(PurePath(path).stem, dialect.underlying or "")
        ladder = None
        waiting: list[tuple[int, str, _RunHeader]] = []
        self.unread: dict[str, None] = {}
        for number, (line, heading) in enumerate(zip(lines, _ladders(lines)), start=1):
            line = line[:2000]
            dated = _DATE.search(line)
            rest = _DATE.sub(lambda date: " " * len(date[0]), line)
            if (dialect.premium_unit or context.unit) == "32nds" and not (_REF.search(rest) or _FORWARD.search(rest)):
                rest = IN_32NDS.sub(lambda figure: f"{count_32nds(figure):g}".rjust(len(figure[0])), rest)
            is_row = not dated or not line[: dated.start()].strip(" |\t") or _has_pair(rest)
            if not heading and is_row and _looks_like_quotes(rest) and not _BRACKETED.match(rest):
                context = _updated(context, f"expiry {dated[0]}", dialect, False) if dated else context
                waiting.append((number, rest, context))
                continue
            if heading:
                self._read(ladder, waiting, lines)
                ladder = heading
                waiting = []
            is_new = not waiting and not any(row.context.underlying == context.underlying for row in self.rows.values())
            context = _updated(context, _DATE.sub("", line) if heading else line, dialect, is_new)
        self._read(ladder, waiting, lines)

    def _read(
        self, ladder: LadderHeading | None, waiting: Sequence[tuple[int, str, _RunHeader]], lines: Sequence[str]
    ) -> None:
        readings = ladder.read([line for _, line, _ in waiting]) if ladder else [None] * len(waiting)
        self.unread |= ladder.unread if ladder else {}
        for (number, _, context), entries in zip(waiting, readings):
            try:
                if entries is None:
                    raise InputError(
                        "it looks like a quote, but "
                        + (
                            "does not fit the heading above it."
                            if ladder
                            else "no heading with a strike and a side is above it."
                        )
                    )
                self._add(context, entries)
            except InputError as error:
                self.problems[number] = (
                    f"{self._path}, line {number}, {' '.join(lines[number - 1].split())[:80]!r}: {error}"
                )

    def _add(self, context: _RunHeader, entries: Iterable[Entry]) -> None:
        if not context.underlying:
            raise InputError("no index and series are named above it: pass --underlying.")
        changed: dict[tuple[object, ...], _RunLine] = {}
        for word, strike, values in entries:
            own = context
            named = _expiry(f"expiry {word.month}", Dialect())[0]
            if named and (not own.expiry or own.expiry.replace(day=1) != named.replace(day=1)):
                own = replace(own, expiry=named, forward=())
            if not own.expiry:
                raise InputError("no expiry is given above it.")
            key = own.dealer, own.underlying, own.expiry, strike
            known = self.rows.get(key, _RunLine(own, strike))
            row = changed.setdefault(key, replace(known, premiums=dict(known.premiums)))
            ends = ("_bid", "_ask") if len(values) == 2 else (f"_{word.end}".replace("_mid", "").rstrip("_"),)
            for end, value in zip(ends, values):
                if row.premiums.setdefault(word.side + end, value) != value:
                    raise InputError(f"the {word.side} at {strike:g} for {own.expiry} was quoted otherwise above.")
        for row in changed.values():
            for side in SIDES:
                if (band := row.band(side)) and band[0] > band[1]:
                    raise InputError(f"the {side}'s bid is above its ask.")
        self.rows |= changed


def import_runs(files: Iterable[Loaded], dialect: Dialect, skip: Callable[[str], None] | None) -> Columns:
    """Return a row for each dealer, index, expiry and strike, with premiums in bp."""
    found: list[dict[str, object]] = []
    senders: dict[tuple[str, str], int] = Counter()
    for path, content in files:
        if not isinstance(content, bytes) or content.startswith(ZIP):
            raise FileError(f"{path} is a workbook, and a run is text: cdsql vols reads a table of quotes as it is.")
        run = _RunReader(path, lines_of(path, content, dialect.encoding), dialect)
        problems = [run.problems[number] for number in sorted(run.problems)]
        if not run.rows:
            raise FileError(*problems or [f"{path} holds no dealer's run: no quotes stand under a strike and a side."])
        refuse_or_skip(problems, skip)
        if run.unread:
            warn(
                f"{path}: these columns hold bids and asks, but of no payer or receiver, and are not used: "
                f"{listing(run.unread)}."
            )
        for key, rows in group_by(run.rows.values(), lambda x: (x.context.dealer, x.context.underlying)).items():
            dealer, underlying = key
            senders[key] += 1
            source = {"dealer": numbered(dealer, senders[key]), "underlying": underlying, "date": _run_date(path, rows)}
            found += ({**source, **row} for row in _in_bp(f"{path}, {key[1]}", rows, dialect))
    columns = {name: [row.get(name) for row in found] for name in COLUMNS}
    return {name: cells for name, cells in columns.items() if any(cell is not None for cell in cells)}


def _bands(rows: Iterable[_RunLine], side: str) -> dict[float, tuple[float, float]]:
    return {row.strike: band for row in rows if (band := row.band(side))}


def _in_bp(where: str, rows: Sequence[_RunLine], dialect: Dialect) -> Iterator[dict[str, object]]:
    by_expiry = group_by(rows, lambda row: row.context.expiry)
    first = rows[0].context
    strips = [WrittenPremiums(_bands(each, "payer"), _bands(each, "receiver")) for each in by_expiry.values()]
    priced = rise_with_strike(strips)
    middle = median(row.strike for row in rows)
    named = index_name(first.underlying)
    usually = bool(named and FAMILIES[named.family].price_quoted) and 50 < middle < 130
    if named and priced not in (None, usually):
        kind = "prices" if usually else "spreads"
        raise FileError(
            f"{where}: the strikes look like {kind}, but the premiums run the other way: are the sides' headings right?"
        )
    priced = usually if priced is None else priced

    def level(what: str, written: tuple[float, ...]) -> float | None:
        """Of a price and a spread, take the one that is of the strikes' kind."""
        reach = 1.3 if priced else 3.0
        fits = [each for each in written if middle / reach < each < middle * reach]
        if written and not fits:
            warn(f"{where}: the {what} of {written[0]:g} is not of the strikes' kind, and is not used.")
        return min(fits, key=lambda each: abs(each / middle - 1), default=None) if len(fits) < 2 or priced else fits[0]

    levels = [
        (level("forward", each[0].context.forward), level("reference", each[0].context.ref))
        for each in by_expiry.values()
    ]
    strips = [WrittenPremiums(*strip[:2], *each) for strip, each in zip(strips, levels)]
    stated = dialect.premium_unit or first.unit
    units = ("bp", "points", "32nds") if stated == "32nds" else ("bp", "points")
    possible = [unit for unit in units if could_be(unit, strips, priced)]
    if stated and possible and BP_PER_UNIT[stated] not in map(BP_PER_UNIT.get, possible) and not dialect.premium_unit:
        raise FileError(
            f"{where}: the premiums are said to be in {stated}, but their sizes show {possible[0]}: "
            "pass --premium-unit."
        )
    if not stated and len(possible) != 1:
        raise FileError(
            f"{where}: neither the headings nor intrinsic value and parity settle the unit of the premiums: "
            "pass --premium-unit bp, cents or points."
        )
    scale = BP_PER_UNIT[stated or possible[0]]
    for (expiry, each), (forward, ref) in zip(by_expiry.items(), levels):
        for row in each:
            premiums = {
                name: None if value is None else round(scale * value, 8) for name, value in row.premiums.items()
            }
            yield {
                "expiry": expiry,
                "strike": row.strike,
                "strike_type": "price" if priced else "spread",
                **premiums,
                "ref": ref,
                "fwd": forward,
            }
