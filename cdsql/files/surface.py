"""Volatility in the market file: reading it, and writing a surface in the same form."""

import json
from collections.abc import Mapping
from typing import Any

from cdsql.conventions.dates import date_of
from cdsql.conventions.units import at_most_one
from cdsql.files.section import Section
from cdsql.files.tables import measures
from cdsql.formulas.models.named import MODELS
from cdsql.market.surface import CreditVolSurface


def read_vol(section: Section, strike_type: str) -> Any:
    """Return an underlying's flat vol or its surface, or None if it has neither."""
    kind, _ = at_most_one(vol=section.content.get("vol"), surface=section.content.get("surface")) or ("", None)
    if kind != "surface":
        return section.number("vol", measures.VOL)
    surface = section.table("surface", ("model", "strike_type", "sticky", "smiles"))
    surface.require("model", "smiles")
    strike_type = surface.word("strike_type", measures.STRIKES, strike_type)
    sticky = surface.word("sticky", ("strike", "moneyness"), "strike")
    quotes, forwards = {}, {}
    for smile in surface.tables("smiles", ("expiry", "strikes", "vols", "forward")):
        smile.require("expiry", "strikes", "vols", *["forward"] * (sticky == "moneyness"))
        expiry, strikes = smile.date("expiry"), smile.numbers("strikes", measures.STRIKES[strike_type])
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
        return CreditVolSurface(quotes, model, strike_type=strike_type, sticky=sticky, forwards=forwards)


def surface_toml(name: str, model: str, surface: CreditVolSurface, forwards: Mapping[Any, float] | None = None) -> str:
    """Return the tables that give an index this surface, and these forwards."""
    index = f"index.{name if name.isascii() and name.isalnum() else json.dumps(name)}"
    scale = 1e4 if surface.strike_type == "spread" else 1.0
    lines = []
    if forwards:
        quoted = (f"{expiry} = {scale * forward:.12g}" for expiry, forward in forwards.items())
        lines += [f"[{index}.forward_{surface.strike_type}]", *quoted, ""]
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
