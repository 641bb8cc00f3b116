"""An instrument that is made of weighted legs."""

from __future__ import annotations

import weakref
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cdsql.conventions.domains import NUMBER, SPREAD, name_of
from cdsql.conventions.text import listing
from cdsql.errors import EngineError, InputError
from cdsql.formulas.numerics.arrays import Floats, at_most
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.instruments.instrument import Instrument, Leg
from cdsql.instruments.option import Option
from cdsql.instruments.outright import AnyContract, AnyOutright, require_fit, underlying_key, with_trade
from cdsql.instruments.position import CdsPosition
from cdsql.market.live.source import Source
from cdsql.valuation.contracts.base import OptionContract
from cdsql.valuation.engine import AnyEngine, OptionEngine, PricingEngine, position_engine
from cdsql.valuation.greeks import RATIOS
from cdsql.valuation.profile import Profile
from cdsql.valuation.results import StructureResults

_STRIKE_SEARCH = np.geomspace(0.05, 20.0, 121)  # as multiples of the forward spread

# The engines that structures have lent to positions which had none. Such an engine follows its lender's.
_lent_engines: weakref.WeakSet[AnyEngine] = weakref.WeakSet()


class Structure(Instrument):
    """Weighted legs that are held as one instrument, such as a payer spread or a straddle with its delta.

    Its value and each Greek that is an amount are the weighted sums of its legs'. Delta, gamma and vanna are on the
    first leg's notional. A position that has no engine is valued on the market of an option on the same underlying.

    Parameters
    ----------
    legs : list
        Each is an instrument, or a pair of a weight and an instrument. All must be in one currency.
    name : str, optional
        What it is called.

    Examples
    --------
    >>> index = cdsql.CreditIndex.standard("CDX.NA.IG", 45)
    >>> near, far = (cdsql.IndexOption("payer", index, strike, "2026-03-18", 1e8) for strike in (0.0055, 0.007))
    >>> payer_spread = cdsql.Structure([near, (-1, far)])
    >>> payer_spread.setPricingEngine(cdsql.LognormalPvIndexOptionEngine(rates, 0.44, spread=0.00505))
    >>> [round(1e4 * level, 1) for level in payer_spread.breakevens()]
    [58.1]
    """

    def __init__(self, legs: Iterable[Instrument | tuple[float, Instrument]], *, name: str | None = None) -> None:
        if not isinstance(legs, Iterable):
            raise InputError(f"legs={legs!r} must be a list of instruments, or of pairs (weight, instrument).")
        self._weighted = tuple(map(_weighted, legs))
        self._name = name_of(name)
        if not self._weighted:
            raise InputError("A structure needs at least one leg.")
        currencies = sorted({instrument.currency for _, instrument in self._weighted})
        if len(currencies) > 1:
            raise InputError(f"The legs are in {' and '.join(currencies)}, which do not add up: hold them in a Book.")

    def __repr__(self) -> str:
        legs = listing((f"{weight:g} × {type(instrument).__name__}" for weight, instrument in self._weighted), 6)
        return f"<Structure {self._name}: {legs}>" if self._name else f"<Structure: {legs}>"

    @property
    def legs(self) -> tuple[tuple[float, Instrument], ...]:
        """Each leg's weight and instrument."""
        return self._weighted

    @property
    def name(self) -> str | None:
        return self._name

    @property
    def notional(self) -> float:
        _, first = self._weighted[0]
        return first.notional

    @property
    def currency(self) -> str:
        _, first = self._weighted[0]
        return first.currency

    def setPricingEngine(self, engine: AnyEngine) -> None:
        """Give `engine` to every leg that it fits. Those must be on one underlying, since an engine has one market."""
        outrights = [leg.outright for leg in self._flattened()]
        fitting = [
            outright
            for outright in outrights
            if isinstance(engine, PricingEngine) and isinstance(outright, engine.prices)
        ]
        if not fitting:
            require_fit(outrights[0], engine)
        if len({_underlying(outright) for outright in fitting}) > 1:
            raise EngineError(
                "The legs are on different underlyings, and an engine has the market of one: give each leg its own."
            )
        for outright in fitting:
            outright.setPricingEngine(engine)
        self._legs()

    def NPV(self) -> float:
        """Return today's value in currency."""
        return sum((weight * outright.NPV() for weight, outright in self._legs()), 0.0)

    def isExpired(self) -> bool:
        """Say whether every leg has expired."""
        return all(instrument.isExpired() for _, instrument in self._weighted)

    def recalculate(self) -> None:
        """Read every input again and revalue, after a change that QuantLib did not announce."""
        for leg in self._legs():
            leg.outright.recalculate()

    def results(self) -> StructureResults:
        """Return the value, with the `weights` of the `legs` and each one's own results."""
        npv = self.NPV()
        weights = tuple(weight for weight, _ in self._weighted)
        return StructureResults(npv, weights, tuple(instrument.results() for _, instrument in self._weighted))

    def breakevens(self) -> list[float]:
        """List every level at the first expiry at which the structure repays its cost, in increasing order.

        They are prices if the first option to expire is struck in price, and otherwise spreads. A later leg keeps its
        vol.
        """
        self._require_one_underlying("breakevens")
        held = self._held()
        if not any(isinstance(each.trades.contract, OptionContract) for each in held):
            raise InputError("The structure has no option that is still to expire, so it has no breakevens.")
        return Profile(held).breakevens()

    def zeroCostStrike(self, leg: int = -1) -> float:
        """Return the strike that the option at this place among the legs needs for the structure to cost nothing.

        `leg` counts from 0, and is by default the last. The option's vol is read at each strike that is tried.
        """
        if not isinstance(leg, int) or not -len(self._weighted) <= leg < len(self._weighted):
            raise InputError(f"leg={leg!r} must be the place of one of the {len(self._weighted)} legs, counted from 0.")
        weight, option = self._weighted[leg]
        if not isinstance(option, Option) or weight * option.notional == 0:
            raise InputError(f"Leg {leg} is not an option with a notional, so no strike of it changes the cost.")
        others = self.NPV() - weight * option.NPV()
        return _strike_for_premium(option, -others / (weight * option.notional))

    def _flattened(self) -> list[Leg]:
        return [
            Leg(weight * leg.weight, leg.outright)
            for weight, instrument in self._weighted
            for leg in instrument._legs()
        ]

    def _legs(self) -> list[Leg]:
        legs = self._flattened()
        outrights = [leg.outright for leg in legs]
        for position in outrights:
            if isinstance(position, CdsPosition):
                _lend_market(position, outrights)
        return legs

    def _sources(self) -> Sequence[Source]:
        return [leg.outright._watched() for leg in self._legs()]

    def _greek(self, name: str) -> float:
        if name not in RATIOS:
            return super()._greek(name)
        self._require_one_underlying(name)
        if self.notional == 0:
            raise InputError(f"The first leg's notional is zero, so the structure has no {name}.")
        return super()._greek(name) / self.notional

    def _require_one_underlying(self, figure: str) -> None:
        trades = [leg.outright.trade for leg in self._legs()]
        keys = {(underlying_key(trade.contract, trade.engine), _index_of(trade.contract)) for trade in trades}
        if len(keys) > 1:
            raise InputError(f"The legs are on different underlyings, so the structure has no {figure}: ask each leg.")


def _weighted(leg: object) -> tuple[float, Instrument]:
    if isinstance(leg, Instrument):
        return 1.0, leg
    if isinstance(leg, tuple | list) and len(leg) == 2 and isinstance(leg[1], Instrument):
        weight, instrument = leg
        return NUMBER.check("weight", weight), instrument
    raise InputError(f"The leg {leg!r} is neither a cdsql instrument nor a pair (weight, instrument).")


def _index_of(contract: AnyContract) -> Hashable:
    """Each maturity of an index has its own quote, whereas one curve values every maturity of a single name."""
    reference = contract.reference
    return (reference.maturity, reference.coupon) if reference.names > 1 else None


def _underlying(outright: AnyOutright) -> Hashable:
    contract = outright.trade.contract
    return contract.name, _index_of(contract)


def _lend_market(position: CdsPosition, outrights: Sequence[AnyOutright]) -> None:
    """Put a position that has no engine of its own on the market of the first option on its underlying."""
    own = position.trade.engine
    if own is not None and own not in _lent_engines:
        return
    for lender in outrights:
        engine = lender.trade.engine
        if isinstance(engine, OptionEngine) and _underlying(lender) == _underlying(position):
            if own is None or own.pricer.market is not engine.pricer.market:
                lent = position_engine(engine)
                _lent_engines.add(lent)
                position.setPricingEngine(lent)
            return


def _strike_for_premium(option: Option[Any, Any], premium: float) -> float:
    """Find the strike at which an option like this one has a premium, per unit of notional."""
    trades = option._live_trades("strike", vol=0.0)
    slice = trades.slice()
    in_spread = replace(slice, price_struck=False)
    forward = in_spread.forward_strike()

    def strike_at(multiple: Floats) -> Floats:
        spread = at_most(multiple * forward, SPREAD.high)
        return slice.strike_worth(in_spread.strike_value(spread)) if slice.price_struck else spread

    def gap(multiple: Floats) -> Floats:
        """A payer gets cheaper as its strike widens, and a receiver dearer. Either way, this rises."""
        terms = trades.terms._replace(strike=strike_at(multiple))
        twin = with_trade(option, option.trade._replace(terms=terms))
        return trades.terms.sign * (premium - twin._freeze().values())

    gaps = gap(_STRIKE_SEARCH)
    crossings = np.flatnonzero((gaps[:-1] <= 0) & (gaps[1:] > 0))
    if premium <= 0 or not crossings.size:
        raise InputError(
            f"No strike makes the structure cost nothing: that leg would need a premium of {1e4 * premium:.4g} bp."
        )
    low, high = _STRIKE_SEARCH[crossings[0] : crossings[0] + 2].tolist()
    slope = np.diff(gaps)[crossings[0]] / (high - low)
    return float(strike_at(solve_increasing(gap, low, high, (low + high) / 2, slope)))
