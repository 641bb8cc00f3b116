"""A surface that the market file takes from a file of vols or premiums."""

from dataclasses import replace

from cdsql.conventions.dates import date_of
from cdsql.errors import InputError, warn
from cdsql.files.market.context import MarketContext
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.section import Section
from cdsql.files.market.surface import SURFACE_KEYS, live_surface
from cdsql.files.market.underlyings import INDEX_ENGINES, IndexMarket
from cdsql.files.quotes.reader import read_sheets
from cdsql.files.quotes.sheet import ForwardsByExpiry, QuoteSheet
from cdsql.formulas.models.named import MODELS
from cdsql.market.live.source import today


def with_surface_file(index: IndexMarket, parent: Section, market: MarketFile, context: MarketContext) -> IndexMarket:
    """Give an index the surface of the file that its table points to, if it points to one."""
    section = parent.table("surface", SURFACE_KEYS)
    if "file" not in section:
        return index
    path = section.path("file")
    context.files.append(str(path))
    dialect = replace(section.dialect(context.dialect), underlying=index.name)
    sheets = read_sheets(path, market, dialect, None, only=index.name)
    if len(sheets) != 1:
        raise InputError(f"{path} has {len(sheets)} sets of quotes for {index.name}, and a surface needs one.")
    return with_sheet(index, sheets[0], section, context)


def with_sheet(
    index: IndexMarket, sheet: QuoteSheet, section: Section, context: MarketContext, notes_misses: bool = True
) -> IndexMarket:
    """Take a sheet's vols as they are, or strip its premiums. An index without forwards gets those too.

    `section` is the index's table `surface`, which says how to strip them.
    """
    model = section.word("model", MODELS)
    sticky = section.word("sticky", ("strike", "moneyness"), "strike")
    smooth = bool(section.flag("smooth"))
    vols = sheet.vols
    forwards = sheet.forwards
    anchors: ForwardsByExpiry = {}
    if sheet.premiums or sheet.at_other_refs or smooth or sticky == "moneyness":
        strip = sheet.strip(replace(index, model=INDEX_ENGINES[model]), smooth=smooth)
        vols = {date.to_date(): smile for date, smile in strip.surface.quotes().items()}
        anchors = strip.forwards
        forwards = dict(anchors) if set(strip.forward_sources.values()) != {"model"} else {}
        if strip.misses and notes_misses:
            warn(f"The surface of {index.name} misses {len(strip.misses)} bids or asks: cdsql vols lists them.")
    live_vols = {expiry: smile for expiry, smile in vols.items() if expiry > date_of(today.day())}
    if not live_vols:
        raise InputError(f"Every option that was quoted on {index.name} on {date_of(sheet.day)} has expired.")
    anchors = {expiry: forward for expiry, forward in anchors.items() if expiry in live_vols}
    surface = live_surface(live_vols, model, sheet.strike_type, sticky, anchors, context, f"index.{index.name}")
    has_own_forwards = any(key.startswith("forward_") for key in index.options)
    return sheet.carried(index, surface, {} if has_own_forwards else forwards)
