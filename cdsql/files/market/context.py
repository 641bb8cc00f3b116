"""What the readers of a market file's tables share."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import QuantLib as ql

from cdsql.conventions.default import Default
from cdsql.errors import InputError
from cdsql.files.market.section import Section
from cdsql.files.market.underlyings import USUAL_MODELS, Models
from cdsql.files.tables import measures
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.market.rates import YieldCurve

DEFAULT_KEYS = ("date", "recovery", "weight", "auction_date", "estimate", "name")


@dataclass
class MarketContext:
    """The models and the curves so far, and every live quote that has been made."""

    models: Models = USUAL_MODELS
    dialect: Dialect = DETECT
    rates: dict[str, YieldCurve] = field(default_factory=dict)
    quotes: dict[str, dict[str, ql.SimpleQuote]] = field(default_factory=dict)  # by table, then by key
    by_place: dict[str, ql.SimpleQuote] = field(default_factory=dict)  # the same quotes, as "index.IG45.spread"
    files: list[str] = field(default_factory=list)
    rate_failures: dict[str, str] = field(default_factory=dict)  # why a source's curve in a currency was not built

    def live(self, table: str, key: str, value: float) -> ql.SimpleQuote:
        quote = ql.SimpleQuote(value)
        self.quotes.setdefault(table, {})[key] = quote
        self.by_place[f"{table}.{key}"] = quote
        return quote

    def each_live(self, table: str, key: str, values: Mapping[str, float]) -> dict[str, ql.SimpleQuote]:
        return {item: self.live(table, f"{key}.{item}", value) for item, value in values.items()}

    def curve(self, currency: str) -> YieldCurve:
        if currency in self.rate_failures:
            raise InputError(self.rate_failures[currency])
        if currency not in self.rates:
            raise InputError(f"it is in {currency}, but the file has no [rates.{currency}].")
        return self.rates[currency]


def read_default(section: Section) -> Default:
    """Read the table of one default."""
    section.require("date")
    with section.blamed():
        return Default(
            section.date("date"),
            section.number("recovery", measures.REALISED_RECOVERY),
            section.number("weight", measures.WEIGHT),
            auction_date=section.date("auction_date"),
            estimate=section.number("estimate", measures.REALISED_RECOVERY),
            name=section.content.get("name"),
        )
