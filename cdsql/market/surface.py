"""A volatility surface: its quotes, and the model they are quoted in."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import QuantLib as ql

from cdsql.conventions.dates import Date, Keyed, by_day, date_of, items_of
from cdsql.conventions.domains import PRICE, QUOTED_SPREAD, VOL, one_of
from cdsql.errors import InputError
from cdsql.formulas.models.named import MODELS
from cdsql.formulas.numerics.memo import Memo
from cdsql.formulas.volatility.smile import Smile, smile_of
from cdsql.market.live.source import Live, Number, Source, moments, number, read

STRIKE_DOMAINS = {"spread": QUOTED_SPREAD, "price": PRICE}

_QUOTED_VOL = replace(VOL, low=1e-6, rule="a quoted volatility is above 0 and at most 500%")


@dataclass(frozen=True)
class SurfaceExpiry:
    """One expiry of a surface, as plain numbers."""

    expiry: int
    strikes: tuple[float, ...]
    vols: tuple[float, ...]
    anchor: float | None  # the forward that the strikes move with, if they do
    _smiles: Memo = field(default_factory=Memo, init=False, compare=False, repr=False)

    def smile(self, price_struck: bool) -> Smile:
        """Return the smile through these quotes, which is kept for as long as they are."""
        return self._smiles.of(price_struck, smile_of, self.strikes, self.vols, price_struck)


class QuotedContract(NamedTuple):
    """The single-name contract in whose quoted spreads a surface is struck."""

    coupon: float
    recovery: float


class LiveSurface(Source):
    """What the rest of the package knows of a surface."""

    def __init__(self, vols: dict[int, dict[float, Live]], anchors: dict[int, float]) -> None:
        self._vols = vols
        self._anchors = anchors
        self._rows: tuple[SurfaceExpiry, ...] = ()
        self.standard: QuotedContract | None = None  # if not, a single name's strikes are running spreads
        self.follow(*(vol for row in vols.values() for vol in row.values()))

    def freeze(self) -> tuple[SurfaceExpiry, ...]:
        if not self._rows:
            self._rows = tuple(
                SurfaceExpiry(day, tuple(row), tuple(map(read, row.values())), self._anchors.get(day))
                for day, row in self._vols.items()
            )
        return self._rows

    def forget(self) -> None:
        self._rows = ()


class CreditVolSurface:
    """Volatilities by expiry and strike, for an engine's `vol`.

    Parameters
    ----------
    quotes : mapping
        `{expiry: {strike: vol}}`. A vol is a decimal, or a QuantLib quote of one.
    model : str or engine
        The model that the vols are quoted in: "lognormal-pv", "lognormal-spread", "lognormal-price", or an engine. An
        engine of another model converts them through premiums.
    strike_type : {"spread", "price"}, default "spread"
        Whether strikes are decimals or points.
    sticky : {"strike", "moneyness"}, default "strike"
        Whether a strike keeps its vol when the index moves, or the smile moves with the forward.
    forwards : mapping, optional
        For "moneyness": the forward at which each expiry was quoted, in the strikes' units.

    Examples
    --------
    >>> cdsql.CreditVolSurface({"2026-03-18": {0.0045: 0.32, 0.0055: 0.44, 0.007: 0.61}}, "lognormal-pv")
    <CreditVolSurface of 3 lognormal-pv vols by spread, sticky strike, for 2026-03-18>
    """

    def __init__(
        self,
        quotes: Keyed[Date, Keyed[float, Number]],
        model: object,
        *,
        strike_type: str = "spread",
        sticky: str = "strike",
        forwards: Keyed[Date, float] | None = None,
    ) -> None:
        if isinstance(model, str) or not hasattr(model, "formula"):
            one_of("model", model, MODELS)
        self._model = model
        self._strike_type = one_of("strike_type", strike_type, STRIKE_DOMAINS)
        self._sticky = one_of("sticky", sticky, ("strike", "moneyness"))
        domain = STRIKE_DOMAINS[strike_type]
        vols: dict[int, dict[float, Live]] = {}
        for day, row in by_day("quotes", quotes).items():
            items = items_of(f"The quotes for {date_of(day)}", row, "map at least one strike to a vol")
            strikes = {domain.check("strike", strike): vol for strike, vol in items}
            vols[day] = {k: number(f"vol[{date_of(day)}][{k:g}]", strikes[k], _QUOTED_VOL) for k in sorted(strikes)}
        anchors = {} if forwards is None or sticky == "strike" else by_day("forwards", forwards)
        if sticky == "moneyness" and (missing := [str(date_of(day)) for day in vols if day not in anchors]):
            raise InputError(f"sticky='moneyness' needs the forwards at which it was quoted, for {', '.join(missing)}.")
        self._live = LiveSurface(vols, {day: domain.check("forwards", forward) for day, forward in anchors.items()})
        self._size = sum(map(len, vols.values()))
        self._expiries = ", ".join(str(date_of(day)) for day in vols)

    def __repr__(self) -> str:
        model = (
            self._model
            if isinstance(self._model, str)
            else getattr(self._model, "__name__", type(self._model).__name__)
        )
        terms = f"by {self._strike_type}, sticky {self._sticky}, for {self._expiries}"
        return f"<CreditVolSurface of {self._size} {model} vols {terms}>"

    @property
    def model(self) -> object:
        return self._model

    @property
    def strike_type(self) -> str:
        return self._strike_type

    @property
    def sticky(self) -> str:
        return self._sticky

    def quotes(self) -> dict[ql.Date, dict[float, float]]:
        """Return the vols as they stand."""
        self._live.catch_up(next(moments))
        return {ql.Date(row.expiry): dict(zip(row.strikes, row.vols)) for row in self._live.freeze()}


def rows_of(surface: CreditVolSurface) -> LiveSurface:
    """Return the live smiles behind a user's `CreditVolSurface`."""
    return surface._live
