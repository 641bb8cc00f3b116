"""Reading an option's vol from a `CreditVolSurface` or a QuantLib volatility structure."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeAlias

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import date_of
from cdsql.conventions.units import VOL
from cdsql.errors import InputError, warn
from cdsql.formulas.numerics.arrays import Floats, choose
from cdsql.formulas.slices.base import Model, OptionS, Terms
from cdsql.formulas.volatility.convexity import repaired
from cdsql.formulas.volatility.implied_vol import matching_vol
from cdsql.formulas.volatility.smile import smile_of, variance_weights
from cdsql.market.live import Number, today
from cdsql.market.snapshot import Market
from cdsql.market.surface import CreditVolSurface, Row, Standard, rows_of
from cdsql.valuation.batch import AnyBatch, VolReader
from cdsql.valuation.contract import VOL_BASIS, OptionContract
from cdsql.valuation.pricer import LiveVol

Volatility: TypeAlias = Number | CreditVolSurface | ql.BlackVolTermStructure | ql.BlackVolTermStructureHandle
BLACK_VOLS = ql.BlackVolTermStructure, ql.BlackVolTermStructureHandle


class LiveBlackVol(LiveVol):
    """Read at the option's own strike, as a vol of the engine's model, and restated on Act/365."""

    def __init__(self, structure: ql.BlackVolTermStructure) -> None:
        self._structure = structure
        self.follow(structure)

    def __repr__(self) -> str:
        return f"<{type(self._structure).__name__}>"

    def freeze(self, expiry: int, terms: Terms, day: int) -> Floats:
        """On another day than its own, a structure of today's or of a later date keeps its vols by time to expiry."""
        start, end = ql.Date(day), ql.Date(expiry)
        try:
            reference = self._structure.referenceDate()
            if day != today.day() and (reference > start or reference.serialNumber() == today.day()):
                start, end = reference, reference + (expiry - day)
            vols = [self._structure.blackVol(end, strike) for strike in np.ravel(terms.strike).tolist()]
            time = self._structure.dayCounter().yearFraction(start, end)
        except RuntimeError as error:
            raise InputError(f"vol cannot be read for the expiry {date_of(expiry)}: {error}") from None
        basis = np.sqrt(time * VOL_BASIS / (end - start)) if end > start else 1.0
        return VOL.check_all("vol", basis * np.reshape(vols, np.shape(terms.strike)))


class LiveSurface(LiveVol):
    def __init__(self, surface: CreditVolSurface, model: Model) -> None:
        self.surface, self._rows, self._model = surface, rows_of(surface), model
        self.follow(self._rows)

    def __repr__(self) -> str:
        return repr(self.surface)

    def freeze(self, expiry: int, terms: Terms, day: int) -> FrozenSurface:
        rows = self._rows.freeze()
        if rows[-1].expiry < day < expiry:
            warn(f"The surface's last expiry, {date_of(rows[-1].expiry)}, has passed, and its smile is still in use.")
        return FrozenSurface(rows, self.surface.strike_type == "price", self._model, self._rows.standard)


@dataclass(frozen=True)
class FrozenSurface(VolReader, Generic[OptionS]):
    rows: tuple[Row, ...]
    price_struck: bool
    model: Model[OptionS]
    standard: Standard | None = None

    @property
    def broadcasts(self) -> bool:
        return self.model.broadcasts

    def read(self, batch: AnyBatch) -> Floats:
        """Return the vols at which the batch's own model gives the surface's premiums."""
        contract, market, slice, terms = batch.contract, batch.market, batch.slice(), batch.terms
        if not isinstance(contract, OptionContract) or slice.time == 0 or not contract.can_default(market):
            return 0.0 * terms.strike  # nothing is left to be volatile
        plain = self._plain(contract, market, contract.expiry)
        strikes = slice.strike_on(plain, terms)
        vols = self._at(contract, market, plain, strikes)
        if self.model[:2] == batch.model[:2]:
            return vols
        cheap = terms._replace(sign=choose(plain.forward_value(strikes) > 0, -1.0, 1.0))
        try:
            return matching_vol(slice, batch.model, cheap, self.model(slice, cheap, vols))
        except InputError as error:
            raise InputError(
                f"The surface is quoted in another model, and this one cannot match its premium. {error}"
            ) from None

    def _at(self, contract: OptionContract[OptionS], market: Market, plain: OptionS, strikes: Floats) -> Floats:
        """Interpolate total variance in time at fixed moneyness. Outside the quoted expiries, vol is constant."""
        rows = [row for row in self.rows if row.expiry >= market.day] or [self.rows[-1]]
        after = bisect_left([row.expiry for row in rows], contract.expiry)
        if after in (0, len(rows)) or rows[after].expiry == contract.expiry:
            return self._on_row(contract, market, plain, rows[min(after, len(rows) - 1)], strikes)
        pair = rows[after - 1 : after + 1]
        time, (early, late) = contract.vol_time(market), (self._plain(contract, market, r.expiry).time for r in pair)
        first, second = (self._on_row(contract, market, plain, row, strikes) for row in pair)
        weights = variance_weights(time, early, late)
        return np.sqrt(weights[0] * first**2 + weights[1] * second**2)

    def _plain(self, contract: OptionContract[OptionS], market: Market, expiry: int) -> OptionS:
        return contract.plain(market, max(expiry, market.day), self.price_struck, self.standard).slice(market)

    def _on_row(
        self, contract: OptionContract[OptionS], market: Market, plain: OptionS, row: Row, strikes: Floats
    ) -> Floats:
        """Read one expiry's smile at the moneyness that `strikes` have on `plain`, at the contract's own."""
        slice = plain
        if row.expiry != contract.expiry:
            slice = self._plain(contract, market, row.expiry)
            strikes = strikes * (slice.forward_strike() / plain.forward_strike())
        return slice.memo.of((row, self.model), self._smile, slice, row)(strikes)

    def _smile(self, slice: OptionS, row: Row) -> Callable[[Floats], Floats]:
        drift = 1.0 if row.anchor is None else slice.forward_strike() / row.anchor
        return repaired(smile_of(row.strikes, row.vols, self.price_struck), slice, self.model, drift)
