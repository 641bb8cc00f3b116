"""An index as the sum of its names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cdsql.conventions.dates import Date, Keyed, by_day, date_of, day_of
from cdsql.conventions.domains import RECOVERY, WEIGHT, at_most_one
from cdsql.conventions.schedule import PAYMENT_SLACK, Periods
from cdsql.conventions.underlying import QuoteKind, UnderlyingTerms
from cdsql.errors import InputError, warn
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.numerics.memo import Memo
from cdsql.market.cds import CreditIndex, underlying_terms
from cdsql.market.credit_curve import DefaultCurve, live_credit
from cdsql.market.frozen.basket import CurveFamily, FrozenBasket
from cdsql.market.frozen.credit_curve import FrozenCreditCurve
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.live.source import Live, Number, Source, moments, number, read, today
from cdsql.market.rates import YieldCurve, live_rates

_WEIGHTS_ROUNDING = 1e-3  # index annexes print weights to a thousandth of a per cent


@dataclass(frozen=True, eq=False, repr=False)
class Constituent:
    """One name of an index.

    Parameters
    ----------
    name : str
        What `Default`, scenarios and single-name trades call it.
    credit_curve : QuantLib default curve or handle
        Its own curve, which stays live.
    recovery : float or quote
        Its own recovery, as a decimal.
    weight : float, optional
        Its share of the original index, as a decimal. Names without one share equally what the others leave.
    """

    name: str
    credit_curve: DefaultCurve
    recovery: Number
    weight: float | None = None

    def __repr__(self) -> str:
        recovery = number("recovery", self.recovery, RECOVERY)
        weight = f", weight={self.weight}" if self.weight else ""
        return f"<Constituent {self.name}, recovery={recovery!r}{weight}>"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"A constituent's name must be text, not {self.name!r}.")
        live_credit(self.credit_curve)
        number(f"the recovery of {self.name}", self.recovery, RECOVERY)
        if self.weight is not None:
            WEIGHT.check(f"the weight of {self.name}", self.weight)


def _weights(index: UnderlyingTerms, constituents: list[Constituent]) -> list[float]:
    """Check that the names, with the defaulted ones that are not among them, make up the whole index."""
    listed = {constituent.name for constituent in constituents}
    whole = index.factor(event for event in index.defaults if event.name not in listed)
    given = [constituent.weight for constituent in constituents if constituent.weight is not None]
    rest = whole - sum(given)
    sharing = len(constituents) - len(given)
    if rest <= 0 if sharing else abs(rest) > _WEIGHTS_ROUNDING:
        raise InputError(
            f"The constituents' weights add up to {sum(given):.6g}, but the index holds {whole:.6g} of them. Weights "
            "are decimals of the original index. A defaulted name is either left out, or named by its Default."
        )
    weights = [rest / sharing if constituent.weight is None else constituent.weight for constituent in constituents]
    own = dict(zip((constituent.name for constituent in constituents), weights))
    for event in index.defaults:
        if event.name in own and abs(own[event.name] - index.weight(event)) > _WEIGHTS_ROUNDING / 100:
            warn(
                f"{event.name} weighs {own[event.name]:.6g} in the basket but {index.weight(event):.6g} in its Default."
            )
    return [weight * whole / sum(weights) for weight in weights]


class LiveBasket(Source):
    """A basket's names and quotes, which it watches and freezes on request."""

    def __init__(
        self,
        index: UnderlyingTerms,
        constituents: list[Constituent],
        rates: YieldCurve,
        kind: QuoteKind,
        quotes: dict[int, Live],
    ) -> None:
        self.index = index
        self.rates = live_rates(rates)
        self._kind = kind
        self.quotes = quotes
        self._members = {
            constituent.name: (
                live_credit(constituent.credit_curve),
                number(f"the recovery of {constituent.name}", constituent.recovery, RECOVERY),
            )
            for constituent in constituents
        }
        self._weights = dict(zip(self._members, _weights(index, constituents)))
        self._frozen = Memo(8)
        self.follow(today, self.rates, *quotes.values(), *(live for pair in self._members.values() for live in pair))

    def on(self, day: int, horizon: int) -> FrozenBasket:
        horizon = max([horizon, *(maturity + PAYMENT_SLACK for maturity in self.quotes)])
        names = self._frozen.of((day, horizon), self._freeze, day, horizon)
        if names.last_day < horizon:
            self.forget()  # a curve that is too short may yet be told to extrapolate
        return names

    def _freeze(self, day: int, horizon: int) -> FrozenBasket:
        gone = {event.name for event in self.index.defaults if event.day <= day}
        alive = [name for name in self._members if name not in gone] or list(self._members)
        credits = {name: self._members[name][0].rolled(day, horizon) for name in alive}
        names: list[str] = []
        families = []
        for family in group_by(alive, lambda name: credits[name].family).values():
            where = slice(len(names), len(names) + len(family))
            families.append(CurveFamily(where, FrozenCreditCurve.side_by_side([credits[name] for name in family])))
            names += family
        try:
            for _, family_of_curves in families:
                family_of_curves.curve  # noqa: B018
        except InputError:
            raise InputError(_failures(credits)) from None
        weights = np.array([self._weights[name] for name in names])
        recoveries = np.array([read(self._members[name][1]) for name in names])
        quotes = {maturity: IndexQuote(self._kind, read(quote)) for maturity, quote in self.quotes.items()}
        return FrozenBasket(
            self.index, tuple(names), weights, recoveries, (*families,), self.rates.rolled(day, horizon), quotes
        )

    def forget(self) -> None:
        self._frozen = Memo(8)


def _failures(credits: Mapping[str, FrozenCreditCurve]) -> str:
    lines = ["Some names of the basket cannot be stripped:"]
    for name, credit in credits.items():
        try:
            credit.curve  # noqa: B018
        except InputError as error:
            lines.append(f"{name}: {error}")
    return "\n  ".join(lines)


class IndexBasket:
    """An index as the sum of its names. Give it to an engine as `basket=`, in place of the index's spread or price.

    Its figures are per unit of surviving notional, to the index's maturity unless another is given.

    Parameters
    ----------
    index : CreditIndex
        Its terms and its defaults. A default that names a constituent takes that name out.
    constituents : list of Constituent
        Their weights, with those of any defaulted names that are left out, must add up to 1.
    rates : QuantLib yield curve or handle
        The discount curve.
    spreads, prices : mapping, optional
        One of these: the survivors' quotes by maturity date, as decimals or in points, or QuantLib quotes of them.
        Every name's mean hazard rate, to each date from one maturity to the next, is multiplied by the one number that
        reprices the index. Without quotes the basket is not adjusted.

    Examples
    --------
    >>> curves = [cdsql.credit_curve(rates, par_spreads={"5Y": spread}) for spread in (0.002, 0.008)]
    >>> names = [cdsql.Constituent(name, curve, 0.4) for name, curve in zip("AB", curves)]
    >>> index = cdsql.CreditIndex("2030-12-20", 0.01, names=2)
    >>> basket = cdsql.IndexBasket(index, names, rates, spreads={"2030-12-20": 0.0052})
    >>> round(1e4 * basket.intrinsicSpread(), 1), round(1e4 * basket.basis(), 1)
    (49.6, 2.4)
    """

    def __init__(
        self,
        index: CreditIndex,
        constituents: Iterable[Constituent],
        rates: YieldCurve,
        *,
        spreads: Keyed[Date, Number] | None = None,
        prices: Keyed[Date, Number] | None = None,
    ) -> None:
        listed = list(constituents) if isinstance(constituents, Iterable) else []
        if not listed or not all(isinstance(constituent, Constituent) for constituent in listed):
            raise InputError("constituents must be a list of cdsql.Constituent, with at least one.")
        for name, twins in group_by(listed, lambda each: each.name).items():
            if len(twins) > 1:
                raise InputError(f"constituents has {name} more than once.")
        label, quotes = at_most_one(spreads=spreads, prices=prices) or ("spreads", None)
        kind = QuoteKind(label[:-1])
        dated = {} if quotes is None else by_day(label, quotes)
        live = {day: number(f"{label}[{date_of(day)}]", quote, kind.domain) for day, quote in dated.items()}
        self._live = LiveBasket(underlying_terms("index", index, CreditIndex), listed, rates, kind, live)
        self._index = index
        self._constituents = tuple(listed)
        self._born = next(moments)

    def __repr__(self) -> str:
        quoted = ", ".join(str(date_of(day)) for day in self._live.quotes)
        state = f"adjusted to {quoted}" if quoted else "not adjusted"
        return f"<IndexBasket of {len(self._constituents)} names in {self._index.name or 'an index'}, {state}>"

    @property
    def index(self) -> CreditIndex:
        return self._index

    @property
    def constituents(self) -> tuple[Constituent, ...]:
        return self._constituents

    def _on(self, maturity: Date | None, adjusted: bool = True) -> tuple[FrozenBasket, UnderlyingTerms]:
        index = self._live.index
        if maturity is not None:
            index = index._replace(periods=Periods(day_of("maturity", maturity), index.currency))
        self._live.catch_up(self._born)
        names = self._live.on(today.day(), index.maturity + PAYMENT_SLACK)
        return names if adjusted else replace(names, quotes={}), index

    def _upfront(self, maturity: Date | None, adjusted: bool) -> float:
        names, index = self._on(maturity, adjusted)
        protection, annuity = names.legs(index.periods)
        return float(protection - index.coupon * annuity)

    def upfront(self, maturity: Date | None = None) -> float:
        """Return the clean upfront to `maturity` after the adjustment, as a decimal: the quote's, if there is one."""
        return self._upfront(maturity, True)

    def intrinsicUpfront(self, maturity: Date | None = None) -> float:
        """Return the clean upfront to `maturity` of the names as they are quoted, before any adjustment."""
        return self._upfront(maturity, False)

    def intrinsicSpread(self, maturity: Date | None = None) -> float:
        """Return the par spread to `maturity` of the names as they are quoted: their mean, weighted by RPV01."""
        names, index = self._on(maturity, False)
        protection, annuity = names.legs(index.periods)
        return float(protection / annuity)

    def parSpread(self, maturity: Date | None = None) -> float:
        """Return the par spread to `maturity` after the adjustment."""
        return self._index.coupon + self.upfront(maturity) / self.rpv01(maturity)

    def rpv01(self, maturity: Date | None = None) -> float:
        """Return the names' mean clean annuity to `maturity` after the adjustment, at cash settlement."""
        names, index = self._on(maturity)
        return float(names.legs(index.periods)[1])

    def expectedLoss(self, maturity: Date | None = None) -> float:
        """Return the survivors' mean loss by `maturity` after the adjustment, undiscounted."""
        names, index = self._on(maturity)
        return float(names.expected_loss(index.maturity))

    def basis(self, maturity: Date | None = None) -> float:
        """Return the index's quoted spread to `maturity`, less the one that has its intrinsic upfront, as a decimal."""
        names, index = self._on(maturity)
        quoting = index.quoting(IsdaQuoting, today.day(), names.rates.curve)
        return float(quoting.spread(self.upfront(maturity)) - quoting.spread(self.intrinsicUpfront(maturity)))


def live_basket(basket: object) -> LiveBasket:
    """Return the live inputs behind a user's `IndexBasket`."""
    if not isinstance(basket, IndexBasket):
        raise InputError(f"basket={basket!r} must be a cdsql.IndexBasket.")
    return basket._live
