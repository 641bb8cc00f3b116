"""A surface that the market file takes from a file of vols or premiums."""

from dataclasses import replace

from cdsql.errors import InputError, warn
from cdsql.files.market.context import MarketContext
from cdsql.files.market.section import Section
from cdsql.files.market.surface import SURFACE_KEYS, live_surface
from cdsql.files.market.underlyings import INDEX_ENGINES, IndexMarket, MarketFile
from cdsql.files.quotes.reader import read_sheets
from cdsql.formulas.models.named import MODELS


def with_surface_file(index: IndexMarket, parent: Section, market: MarketFile, context: MarketContext) -> IndexMarket:
    """Take vols as they are, or strip premiums under the surface's model. An index without forwards gets those too."""
    section = parent.table("surface", SURFACE_KEYS)
    if "file" not in section:
        return index
    path = section.path("file")
    model = section.word("model", MODELS)
    context.files.append(str(path))
    dialect = replace(section.dialect(context.dialect), underlying=index.name)
    sheets = read_sheets(path, market, dialect, None, only=index.name)
    if len(sheets) != 1:
        raise InputError(f"{path} has {len(sheets)} sets of quotes for {index.name}, and a surface needs one.")
    sheet = sheets[0]
    quoting = replace(index, model=INDEX_ENGINES[model])
    sticky = section.word("sticky", ("strike", "moneyness"), "strike")
    vols = sheet.vols
    forwards = sheet.forwards
    if sheet.premiums or section.flag("smooth") or sticky == "moneyness":
        strip = sheet.strip(quoting, smooth=bool(section.flag("smooth")))
        vols = {date.to_date(): row for date, row in strip.surface.quotes().items()}
        anchors = strip.forwards
        forwards = anchors if set(strip.forward_sources.values()) != {"model"} else {}
        if strip.misses:
            warn(f"The surface from {path} misses {len(strip.misses)} bids or asks: cdsql vols lists them.")
    else:
        anchors = {}
    surface = live_surface(vols, model, sheet.strike_type, sticky, anchors, context, f"index.{index.name}")
    has_own = any(key.startswith("forward_") for key in index.options)
    return sheet.carried(index, surface, {} if has_own else forwards)
