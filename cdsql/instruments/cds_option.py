"""Options on a single-name CDS."""

from typing import ClassVar

from cdsql.conventions.dates import Date, day_of
from cdsql.conventions.default import Default, single_event
from cdsql.conventions.schedule import currency_of
from cdsql.conventions.units import COUPON, RECOVERY, SPREAD, UPFRONT, Domain, one_of
from cdsql.errors import InputError
from cdsql.instruments.exercise import ExerciseStatement, exercise_statement
from cdsql.instruments.option import Option, expiry_before
from cdsql.instruments.sides import Side, sign_of
from cdsql.market.cds import Reference, StandardCds, name_of
from cdsql.market.rates import YieldCurve
from cdsql.valuation.name_contract import NameContract

_UPFRONT_AND_RUNNING = {"strike": SPREAD, "upfront": UPFRONT}
_STANDARD = {"strike": SPREAD, "upfront": Domain(0, 0, "with a coupon, the quoted strike sets the upfront")}


class BaseCdsOption(Option):
    """`strike` is the running part of the strike and `upfront` the cash part.

    With `coupon`, exercise is into a standard contract and `strike` is a quoted spread. Its RPV01 is taken at the
    "strike" or at the "spot" spread on the day, with `quote_recovery`, or else the engine's recovery.
    """

    _shown = ("type", "maturity", "strike", "expiry", "notional", "upfront", "coupon", "name")
    _domains = _UPFRONT_AND_RUNNING
    _knockout: ClassVar[bool]
    _contract: NameContract

    def __init__(
        self,
        type: Side,
        maturity: Date,
        strike: float,
        expiry: Date,
        notional: float = 1.0,
        *,
        upfront: float = 0.0,
        coupon: float | None = None,
        strike_rpv01: str = "strike",
        quote_recovery: float | None = None,
        currency: str = "USD",
        name: str | None = None,
    ) -> None:
        sign, maturity_day = sign_of("type", type, Side), day_of("maturity", maturity)
        at_spot = one_of("strike_rpv01", strike_rpv01, ("strike", "spot")) == "spot"
        if at_spot and coupon is None:
            raise InputError("strike_rpv01='spot' applies to exercise into a standard contract: give its coupon.")
        contract = NameContract(
            maturity_day,
            currency_of(currency),
            name_of(name),
            expiry_before(expiry, maturity_day),
            self._knockout,
            None if coupon is None else COUPON.check("coupon", coupon),
            at_spot,
            None if quote_recovery is None else RECOVERY.check("quote_recovery", quote_recovery),
        )
        if coupon is not None:
            self._domains = _STANDARD
        super().__init__(contract, sign, notional, strike=strike, upfront=upfront)

    @property
    def upfront(self) -> float:
        return self._terms.upfront

    @property
    def coupon(self) -> float | None:
        return self._contract.coupon

    @property
    def name(self) -> str | None:
        return self._contract.name

    def forwardSpread(self) -> float:
        """Return the knockout forward: a par spread, or a quoted one if the option has a `coupon`."""
        return self._live_batch("forward", vol=0.0).slice().forward_strike()

    def exerciseStatement(
        self, rates: YieldCurve, *, spread: float | None = None, recovery: float = 0.40, default: Default | None = None
    ) -> ExerciseStatement:
        """Itemise exercise on a flat curve at `spread` and `recovery` on the expiry date, or after a `default`."""
        contract = self._contract
        event = single_event(default)
        events = [event] if event and event.day <= contract.expiry else []
        if spread is None and not events:
            raise InputError("Give the spread on the expiry date, or the default that came before it.")
        assumed = recovery if contract.quote_recovery is None else contract.quote_recovery
        flat = StandardCds(self.maturity, 0.0, assumed, self.currency)
        running = self.strike if contract.coupon is None else contract.coupon
        annuity = 0.0 if events else flat.rpv01(spread, rates, self.expiry)
        strike_upfront = self.upfront
        if contract.coupon is not None:
            strike_annuity = annuity if contract.strike_at_spot else flat.rpv01(self.strike, rates, self.expiry)
            strike_upfront = (self.strike - running) * strike_annuity
        knocked_out = bool(events) and self._knockout
        return exercise_statement(
            Reference(contract.maturity, running, assumed, self.currency),
            contract.expiry,
            self._terms.sign,
            self._notional,
            0.0 if knocked_out else 1.0,
            [] if knocked_out else events,
            strike_upfront,
            ((spread or 0.0) - running) * annuity,
        )


class KnockoutCdsOption(BaseCdsOption):
    """A single-name option that is cancelled if the name defaults before expiry."""

    _knockout = True


class NoKnockoutUpfrontOption(BaseCdsOption):
    """A single-name option that survives default: the holder may then exercise into the loss."""

    _knockout = False
