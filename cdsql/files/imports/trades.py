"""FpML and ORE files, or a folder of them, as the columns of a trade file."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from cdsql.conventions.display import Columns
from cdsql.conventions.text import listing, numbered, squeeze
from cdsql.errors import FileError, InputError, warn
from cdsql.files.imports import fpml, ore
from cdsql.files.imports.deal import TAGS, Deal, deal_columns
from cdsql.files.imports.xml import Piece, is_xml, pieces, text_at
from cdsql.files.tables.collector import collector_paused
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.header import TAG
from cdsql.files.tables.sources import Loaded, Source, load
from cdsql.files.tables.table import refuse_or_skip

_FPML = frozenset(("trade", "originalTrade", "oldTrade", "newTrade", "party", "Activity"))
_ENDINGS = ("terminat", "novat", "retract", "cancel", "withdraw", "expir", "increase", "reject", "exit")
Ancestors = tuple[tuple[str, int], ...]


def is_folder(source: Source) -> bool:
    """Say whether a source is the path of a folder."""
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


def files_in(folder: str | os.PathLike[str]) -> list[Path]:
    """List the XML files in a folder and in those below it."""
    visible = [each for each in sorted(Path(folder).rglob("*")) if each.is_file() and not each.name.startswith(".")]
    return [each for each in visible if each.suffix.lower() in (".xml", ".fpml")]


def loaded(source: Source) -> Iterator[Loaded]:
    """Read one file, or each XML file of a folder."""
    if not (isinstance(source, str | os.PathLike) and is_folder(source)):
        yield load(source)
        return
    if not (files := files_in(source)):
        raise FileError(f"{source} is a folder with no .xml file in it.")
    if others := [
        file.name for file in sorted(Path(source).rglob("*")) if file.suffix.lower() in (".csv", ".tsv", ".xlsx")
    ]:
        warn(f"{source}: only the XML in a folder is read, and not {listing(others)}.")
    yield from map(load, files)


def imported_if_xml(source: Source, dialect: Dialect, skip: Callable[[str], None] | None) -> tuple[Loaded, Dialect]:
    """Return a table as it is, and XML as the table that `cdsql import` would write."""
    found = None if is_folder(source) else load(source)
    if found and not is_xml(found.content):
        return found, dialect
    columns = import_trades([found] if found else loaded(source), dialect, skip)
    plain = Dialect(headings=dict.fromkeys(TAGS, TAG) | dict(dialect.headings or {}))
    return Loaded(f"{found.path if found else source} as imported", columns), plain


def import_trades(files: Iterable[Loaded], dialect: Dialect, skip: Callable[[str], None] | None) -> Columns:
    """Return the trades of FpML and ORE files as the columns of a trade file."""
    job = _Import(dialect)
    with collector_paused():
        for path, content in files:
            try:
                if not is_xml(content):
                    raise FileError(f"{path} is not XML.")
                job.read(path, content)
            except FileError as error:
                job.problems += error.problems
    refuse_or_skip(job.problems, skip)
    if not job.deals:
        raise FileError(*job.problems or ["There is no trade to import."])
    job.take_notes()
    return deal_columns(job.deals)


class _Import:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._assumed: dict[str, None] = {}  # the parties whose view was taken unasked
        self.deals: list[Deal] = []
        self.problems: list[str] = []

    def read(self, path: str, content: bytes) -> None:
        parties: dict[tuple[int, str], list[str]] = {}  # by the element that they are in, and their id
        trades: list[tuple[fpml.FpmlTrade, Ancestors]] = []
        deals = []
        problems = []
        activity = ""
        for piece in pieces(
            path, content, lambda root: ("Trade",) if root in ("Portfolio", "Trade") else _FPML, self._dialect.encoding
        ):
            element, ancestors = piece
            try:
                if element.tag == "Trade":
                    deals.append(ore.read_trade(element))
                elif element.tag == "Activity":
                    activity = text_at(element, ".")
                elif element.tag == "party" and ancestors:
                    names = [text_at(name, ".") for tag in ("partyName", "partyId") for name in element.iterfind(tag)]
                    parties[ancestors[-1][1], element.get("id", "")] = names
                elif element.tag != "party":
                    trades.append((_live_trade(piece, activity), ancestors))
            except InputError as error:
                name = (
                    element.get("id", "") if element.tag == "Trade" else next(iter(fpml.ids_of(element).values()), "")
                )
                problems.append(f"{path}, trade {name[:60] or 'without an id'}: {error}")
        if not (trades or deals or problems):
            raise FileError(f"{path} holds no FpML trade, and is not an ORE Portfolio.")
        for trade, ancestors in trades:
            names_of = {
                party: [
                    *next((parties[at, party] for _, at in reversed(ancestors) if (at, party) in parties), []),
                    party,
                ]
                for party in (trade.buyer, trade.seller)
            }
            try:
                deals.append(self._viewed(trade, names_of))
            except InputError as error:
                problems.append(f"{path}, trade {next(iter(trade.ids.values()), '')[:60]}: {error}")
        for deal in deals:
            deal.id = deal.id or Path(path).stem
        self.deals += deals
        self.problems += problems

    def _viewed(self, trade: fpml.FpmlTrade, names: dict[str, list[str]]) -> Deal:
        deal = trade.deal
        wanted = self._dialect.party
        ours = [trade.buyer]
        if wanted is None:
            self._assumed[names[trade.buyer][0]] = None
        elif len(ours := [party for party in names if squeeze(wanted) in map(squeeze, names[party])]) != 1:
            between = " and ".join(" or ".join(dict.fromkeys(aliases)) for aliases in names.values())
            raise InputError(f"--party {wanted} is not one of its two sides, which are {between}.")
        if ours[0] != trade.buyer:
            deal.reverse()
        deal.id = trade.ids.get(ours[0]) or next(iter(trade.ids.values()), "")
        deal.counterparty = names[trade.seller if ours[0] == trade.buyer else trade.buyer][0]
        return deal

    def take_notes(self) -> None:
        if self._assumed:
            warn(
                "Each trade is seen as its option's buyer, or its swap's protection buyer, sees it: "
                f"{listing(self._assumed)}. --party NAME takes one party's view."
            )
        if exercised := [deal.id for deal in self.deals if deal.event]:
            warn(
                "These are messages of exercise, and give each option as it was traded, before any exercise: "
                f"{listing(exercised)}."
            )
        if partial := [deal.id for deal in self.deals if deal.excluded_entities]:
            warn(f"These trades leave names out of their index, and are not valued as they stand: {listing(partial)}.")
        if twins := [name for name, count in Counter(deal.id for deal in self.deals).items() if count > 1]:
            warn(f"Several trades have one id. All are kept, and the later ones are numbered: {listing(twins)}.")
            seen: Counter[str] = Counter()
            for deal in self.deals:
                seen[deal.id] += 1
                deal.id = numbered(deal.id, seen[deal.id])


def _live_trade(piece: Piece, activity: str) -> fpml.FpmlTrade:
    events = [*(name for name, _ in piece.ancestors), activity]
    if ended := [name for name in events if any(word in name.casefold() for word in _ENDINGS)]:
        raise InputError(
            f"it is part of the event {ended[-1][:60]}, which cdsql does not apply: give the trade as it now stands."
        )
    trade = fpml.read_trade(piece.element)
    if any("exercise" in name.casefold() for name in events):
        trade.deal.event = "exercise"
    return trade
