"""Volatility in the market file: reading it, and writing a surface in the same form."""

import datetime
import json
from collections.abc import Mapping

from cdsql.conventions.dates import date_of
from cdsql.conventions.domains import at_most_one, exactly_one
from cdsql.files.market.context import MarketContext
from cdsql.files.market.section import Section
from cdsql.files.tables import measures
from cdsql.formulas.models.named import MODELS
from cdsql.market.surface import CreditVolSurface
from cdsql.valuation.volatility import Volatility

SURFACE_KEYS = ("model", "strike_type", "sticky", "smiles", "file", "sheet", "smooth")
ByExpiry = Mapping[datetime.date, float]


def read_vol(section: Section, strike_type: str, context: MarketContext, place: str) -> Volatility | None:
    """Return an underlying's flat vol or surface, or None if it has neither or the surface is in a file."""
    given = at_most_one(vol=section.content.get("vol"), surface=section.content.get("surface"))
    if given is None or given[0] == "vol":
        return given and context.live(place, "vol", section.number("vol", measures.VOL))
    surface = section.table("surface", SURFACE_KEYS)
    surface.require("model")
    with surface.blamed():
        source, _ = exactly_one(smiles=surface.content.get("smiles"), file=surface.content.get("file"))
    if source == "file" and place.startswith("index."):
        return None
    if stray := [key for key in SURFACE_KEYS[4:] if key in surface]:
        raise surface.error("this goes with the file of an index's quotes.", stray[0])
    strike_type = surface.word("strike_type", measures.STRIKES, strike_type)
    sticky = surface.word("sticky", ("strike", "moneyness"), "strike")
    quotes = {}
    forwards = {}
    for smile in surface.tables("smiles", ("expiry", "strikes", "vols", "forward")):
        smile.require("expiry", "strikes", "vols")
        if sticky == "moneyness":
            smile.require("forward")
        expiry = smile.date("expiry")
        strikes = smile.numbers("strikes", measures.STRIKES[strike_type])
        vols = smile.numbers("vols", measures.VOL)
        if not len(set(strikes)) == len(strikes) == len(vols):
            raise smile.error(
                f"it has {len(strikes)} strikes and {len(vols)} vols: give one vol for each distinct strike."
            )
        if expiry in quotes:
            raise smile.error(f"the expiry {expiry} has a smile already.")
        quotes[expiry] = dict(zip(strikes, vols))
        forwards[expiry] = smile.number("forward", measures.STRIKES[strike_type])
    with surface.blamed():
        model = surface.word("model", MODELS)
        return live_surface(quotes, model, strike_type, sticky, forwards, context, place)


def live_surface(
    vols: Mapping[datetime.date, Mapping[float, float]],
    model: str,
    strike_type: str,
    sticky: str,
    forwards: ByExpiry,
    context: MarketContext,
    place: str,
) -> CreditVolSurface:
    """Return a surface whose every vol is a quote that can be bumped."""
    shown = measures.STRIKES[strike_type].shown
    CreditVolSurface(vols, model, strike_type=strike_type)  # constants are checked at once, and quotes only when read
    live = {
        day: {k: context.live(place, f"surface.{day}.{shown(k):g}", x) for k, x in row.items()}
        for day, row in vols.items()
    }
    return CreditVolSurface(live, model, strike_type=strike_type, sticky=sticky, forwards=forwards)


def surface_toml(
    name: str, model: str, surface: CreditVolSurface, forwards: ByExpiry | None = None, ref: float | None = None
) -> str:
    """Return the tables that give an index this surface, and these forwards at `ref`, a level in a file's units."""
    index = f"index.{name if name.isascii() and name.isalnum() else json.dumps(name)}"
    scale = 1e4 if surface.strike_type == "spread" else 1.0
    lines = []
    if forwards:
        quoted = (f"{expiry} = {scale * forward:.12g}" for expiry, forward in forwards.items())
        lines += [
            f"[{index}.forward_{surface.strike_type}]",
            *([] if ref is None else [f"ref = {ref:.12g}"]),
            *quoted,
            "",
        ]
    lines += [f"[{index}.surface]", f'model = "{model}"', f'strike_type = "{surface.strike_type}"']
    for expiry, smile in surface.quotes().items():
        lines += [
            f"\n[[{index}.surface.smiles]]",
            f"expiry = {date_of(expiry.serialNumber())}",
            f"strikes = [{', '.join(f'{scale * strike:.12g}' for strike in smile)}]",
            f"vols = [{', '.join(map(_per_cent, smile.values()))}]",
        ]
    return "\n".join(lines) + "\n"


def _per_cent(vol: float) -> str:
    return f"{100 * vol:.12g}" if 100 * vol >= measures.VOL.doubtful_below else f'"{100 * vol:.12g}%"'
