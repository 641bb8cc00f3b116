"""Reading an option's vol from a `CreditVolSurface` or a QuantLib volatility structure."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeAlias

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import date_of
from cdsql.conventions.domains import VOL
from cdsql.errors import InputError, warn
from cdsql.formulas.numerics.arrays import Floats, choose
from cdsql.formulas.slices.base import Model, OptionS, Terms
from cdsql.formulas.volatility.convexity import repaired
from cdsql.formulas.volatility.implied_vol import matching_vol
from cdsql.formulas.volatility.smile import variance_weights
from cdsql.market.frozen.market import FrozenMarket
from cdsql.market.live.source import Number, today
from cdsql.market.surface import CreditVolSurface, QuotedContract, SurfaceExpiry, rows_of
from cdsql.valuation.contracts.base import VOL_BASIS, OptionContract
from cdsql.valuation.frozen_trades import AnyTrades, VolReader
from cdsql.valuation.pricer import LiveVol

Volatility: TypeAlias = Number | CreditVolSurface | ql.BlackVolTermStructure | ql.BlackVolTermStructureHandle
BLACK_VOLS = ql.BlackVolTermStructure, ql.BlackVolTermStructureHandle

_NEGLIGIBLE_PREMIUM = 1e-8  # of notional


class LiveBlackVol(LiveVol):
    """Read at the option's own strike, as a vol of the engine's model, and restated on Act/365."""

    def __init__(self, structure: ql.BlackVolTermStructure) -> None:
        self._structure = structure
        self.follow(structure)

    def __repr__(self) -> str:
        return f"<{type(self._structure).__name__}>"

    def freeze(self, expiry: int, terms: Terms, day: int) -> Floats:
        """On another day than its own, a structure of today's or of a later date keeps its vols by time to expiry."""
        start = ql.Date(day)
        end = ql.Date(expiry)
        try:
            reference = self._structure.referenceDate()
            if day != today.day() and (reference > start or reference.serialNumber() == today.day()):
                start = reference
                end = reference + (expiry - day)
            vols = [self._structure.blackVol(end, strike) for strike in np.ravel(terms.strike).tolist()]
            time = self._structure.dayCounter().yearFraction(start, end)
        except RuntimeError as error:
            raise InputError(f"vol cannot be read for the expiry {date_of(expiry)}: {error}") from None
        basis = np.sqrt(time * VOL_BASIS / (end - start)) if end > start else 1.0
        return VOL.check_all("vol", basis * np.reshape(vols, np.shape(terms.strike)))


class LiveSurfaceVol(LiveVol):
    """A `CreditVolSurface` that is watched, with the model in which its vols are quoted."""

    def __init__(self, surface: CreditVolSurface, model: Model) -> None:
        self.surface = surface
        self._rows = rows_of(surface)
        self._model = model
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
    rows: tuple[SurfaceExpiry, ...]
    price_struck: bool
    model: Model[OptionS]
    standard: QuotedContract | None = None

    @property
    def broadcasts(self) -> bool:
        return self.model.broadcasts

    def read(self, trades: AnyTrades) -> Floats:
        """Return the vols at which the trades' own model gives the surface's premiums."""
        contract = trades.contract
        market = trades.market
        slice = trades.slice()
        if not isinstance(contract, OptionContract) or slice.time == 0 or not contract.can_default(market):
            return 0.0 * trades.terms.strike  # nothing is left to be volatile
        vanilla = self._vanilla(contract, market, contract.expiry)
        strikes = slice.strike_on(vanilla, trades.terms)
        vols = self._at(contract, market, vanilla, strikes)
        if self.model.formula == trades.model.formula and self.model.parameters == trades.model.parameters:
            return vols
        out_of_the_money = trades.terms._replace(sign=choose(vanilla.forward_value(strikes) > 0, -1.0, 1.0))
        premiums = self.model(slice, out_of_the_money, vols)
        if contract.is_replicated:  # its strikes run out to where one model can give premiums that another cannot
            lowest = trades.model(slice, out_of_the_money, 1e-3 * trades.model.max_vol)
            highest = trades.model(slice, out_of_the_money, 0.9 * trades.model.max_vol)
            premiums = np.clip(premiums, lowest, highest)
        with suppress(InputError):
            return matching_vol(slice, trades.model, out_of_the_money, premiums)
        # A model with jumps has a least premium. One below it by next to nothing takes that, and any other is refused.
        least = trades.model(slice, out_of_the_money, 1e-3 * trades.model.max_vol)
        premiums = np.where(least - premiums < _NEGLIGIBLE_PREMIUM, np.maximum(premiums, least), premiums)
        try:
            return matching_vol(slice, trades.model, out_of_the_money, premiums)
        except InputError as error:
            raise InputError(
                f"The surface is quoted in another model, and this one cannot match its premium. {error}"
            ) from None

    def _at(self, contract: OptionContract[OptionS], market: FrozenMarket, vanilla: OptionS, strikes: Floats) -> Floats:
        """Interpolate total variance in time at fixed moneyness. Outside the quoted expiries, vol is constant."""
        rows = [row for row in self.rows if row.expiry >= market.day] or [self.rows[-1]]
        after = bisect_left([row.expiry for row in rows], contract.expiry)
        if after in (0, len(rows)) or rows[after].expiry == contract.expiry:
            return self._on_row(contract, market, vanilla, rows[min(after, len(rows) - 1)], strikes)
        early_row = rows[after - 1]
        late_row = rows[after]
        early_time = self._vanilla(contract, market, early_row.expiry).time
        late_time = self._vanilla(contract, market, late_row.expiry).time
        early_weight, late_weight = variance_weights(contract.vol_time(market), early_time, late_time)
        early_vols = self._on_row(contract, market, vanilla, early_row, strikes)
        late_vols = self._on_row(contract, market, vanilla, late_row, strikes)
        return np.sqrt(early_weight * early_vols**2 + late_weight * late_vols**2)

    def _vanilla(self, contract: OptionContract[OptionS], market: FrozenMarket, expiry: int) -> OptionS:
        return contract.vanilla(market, max(expiry, market.day), self.price_struck, self.standard).slice(market)

    def _on_row(
        self,
        contract: OptionContract[OptionS],
        market: FrozenMarket,
        vanilla: OptionS,
        row: SurfaceExpiry,
        strikes: Floats,
    ) -> Floats:
        """Read one expiry's smile at the moneyness that `strikes` have on `vanilla`, at the contract's own."""
        slice = vanilla
        if row.expiry != contract.expiry:
            slice = self._vanilla(contract, market, row.expiry)
            strikes = strikes * (slice.forward_strike() / vanilla.forward_strike())
        return slice.memo.of((row, self.model), self._smile, slice, row)(strikes)

    def _smile(self, slice: OptionS, row: SurfaceExpiry) -> Callable[[Floats], Floats]:
        drift = None if row.anchor is None else slice.forward_strike() / row.anchor
        return repaired(row.smile(self.price_struck), slice, self.model, drift)
