"""A volatility surface: its quotes, and the model they are quoted in."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import QuantLib as ql

from cdsql.conventions.dates import Date, by_day, date_of
from cdsql.conventions.units import PRICE, QUOTED_SPREAD, VOL, one_of
from cdsql.errors import InputError
from cdsql.market.live import Number, Source, number, read

MODEL_NAMES = ("lognormal-pv", "lognormal-spread", "lognormal-price")
STRIKE_DOMAINS = {"spread": QUOTED_SPREAD, "price": PRICE}

_QUOTED_VOL = replace(VOL, low=1e-6, rule="a quoted volatility is above 0 and at most 500%")


class Quotes(NamedTuple):
    """One expiry of a surface, as plain numbers."""

    expiry: int
    strikes: tuple[float, ...]
    vols: tuple[float, ...]
    anchor: float | None  # the forward that the strikes move with, if they do


class CreditVolSurface:
    """Volatilities by expiry and strike: `{expiry: {strike: vol}}`, where a vol may be a live quote.

    `model` is the model that the vols are quoted in: "lognormal-pv", "lognormal-spread", "lognormal-price", or an
    engine. With `sticky="moneyness"` the smile moves with the forward, so `forwards` must give the forward of each
    expiry, in the strikes' units, at which it was quoted.
    """

    def __init__(
        self,
        quotes: Mapping[Date, Mapping[float, Number]],
        model: Any,
        *,
        strike_type: str = "spread",
        sticky: str = "strike",
        forwards: Mapping[Date, float] | None = None,
    ) -> None:
        if isinstance(model, str) or not hasattr(model, "formula"):
            one_of("model", model, MODEL_NAMES)
        self._model = model
        self._strike_type = one_of("strike_type", strike_type, STRIKE_DOMAINS)
        self._sticky = one_of("sticky", sticky, ("strike", "moneyness"))
        domain = STRIKE_DOMAINS[strike_type]
        self._rows: dict[int, dict[float, Any]] = {}
        self._source = Source()  # notified when any quote moves
        for day, row in by_day("quotes", quotes).items():
            if not isinstance(row, Mapping) or not row:
                raise InputError(f"The quotes for {date_of(day)} must map at least one strike to a vol.")
            strikes = {domain.check("strike", strike): vol for strike, vol in row.items()}
            self._rows[day] = {
                k: number(f"vol[{date_of(day)}][{k:g}]", strikes[k], _QUOTED_VOL) for k in sorted(strikes)
            }
            for vol in self._rows[day].values():
                self._source.follow(vol)
        self._anchors: dict[int, float] = {}
        if sticky == "moneyness":
            anchors = {} if forwards is None else by_day("forwards", forwards)
            if missing := [str(date_of(day)) for day in self._rows if day not in anchors]:
                raise InputError(
                    f"sticky='moneyness' needs the forwards at which it was quoted, for {', '.join(missing)}."
                )
            self._anchors = {day: domain.check("forwards", forward) for day, forward in anchors.items()}
        self._frozen: tuple[Quotes, ...] = ()
        self._frozen_at = -1

    @property
    def model(self) -> Any:
        return self._model

    @property
    def strike_type(self) -> str:
        return self._strike_type

    @property
    def sticky(self) -> str:
        return self._sticky

    def quotes(self) -> dict[ql.Date, dict[float, float]]:
        """Return the vols as they stand."""
        return {ql.Date(row.expiry): dict(zip(row.strikes, row.vols)) for row in self._freeze()}

    def _freeze(self) -> tuple[Quotes, ...]:
        if self._frozen_at != self._source.changed:
            self._frozen = tuple(
                Quotes(day, tuple(row), tuple(map(read, row.values())), self._anchors.get(day))
                for day, row in self._rows.items()
            )
            self._frozen_at = self._source.changed
        return self._frozen
