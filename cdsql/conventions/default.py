"""A credit event."""

from typing import NamedTuple

import QuantLib as ql

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.conventions.domains import REALISED_RECOVERY, WEIGHT, name_of
from cdsql.conventions.value import Value
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Floats


class CreditEvent(NamedTuple):
    """A default as plain numbers. Its loss is paid on `auction_day`, which is None while no auction is set."""

    day: int
    recovery: float | None
    weight: Floats | None
    auction_day: int | None
    estimate: Floats | None
    name: str | None = None

    def is_settled(self, day: int) -> bool:
        return self.auction_day is not None and day >= self.auction_day

    def recovery_on(self, day: int) -> Floats:
        """Return the auction's recovery once it is fixed, and until then the estimate."""
        if self.is_settled(day):
            if self.recovery is None:
                raise InputError(
                    f"The auction for the default of {date_of(self.day)} has been held: give the Default its recovery."
                )
            return self.recovery
        if self.estimate is None:
            raise InputError(
                f"On {date_of(day)} no auction has fixed the recovery of the default of {date_of(self.day)}: "
                "give the Default an estimate, such as the price of the cheapest deliverable bond."
            )
        return self.estimate


class Default(Value[CreditEvent]):
    """A name's default. A valuation dated before it ignores it.

    Parameters
    ----------
    date : date
        The day of the credit event.
    recovery : float or None
        The auction's result, as a decimal: 0.225. None while it is not known.
    weight : float, optional
        The name's share of the original index, as a decimal. By default 1 / names.
    auction_date : date, optional
        By default `date` if there is a recovery, and otherwise still to come. An index option covers every default
        whose auction falls after its trade date.
    estimate : float, optional
        The recovery to use until the auction, as a decimal.
    name : str, optional
        The constituent that defaulted, which an `IndexBasket` then leaves out.
    """

    _shown = ("date", "recovery", "weight", "auction_date", "estimate", "name")

    def __init__(
        self,
        date: Date,
        recovery: float | None,
        weight: float | None = None,
        *,
        auction_date: Date | None = None,
        estimate: float | None = None,
        name: str | None = None,
    ) -> None:
        day = day_of("date", date)
        auction_day = None if auction_date is None else day_of("auction_date", auction_date)
        if auction_day is None and recovery is not None:
            auction_day = day
        if auction_day is not None and auction_day < day:
            raise InputError(f"auction_date={date_of(auction_day)} is before the default on {date_of(day)}.")
        self._terms = CreditEvent(
            day,
            None if recovery is None else REALISED_RECOVERY.check("recovery", recovery),
            None if weight is None else WEIGHT.check("weight", weight),
            auction_day,
            None if estimate is None else REALISED_RECOVERY.check("estimate", estimate),
            name_of(name),
        )

    @property
    def date(self) -> ql.Date:
        return ql.Date(self._terms.day)

    @property
    def recovery(self) -> float | None:
        return self._terms.recovery

    @property
    def weight(self) -> float | None:
        return self._terms.weight

    @property
    def auction_date(self) -> ql.Date | None:
        return None if self._terms.auction_day in (None, self._terms.day) else ql.Date(self._terms.auction_day)

    @property
    def estimate(self) -> float | None:
        return self._terms.estimate

    @property
    def name(self) -> str | None:
        return self._terms.name


def on_its_own(default: Default) -> Default:
    """Return a constituent's default as a trade on that name alone has it."""
    alone = Default.__new__(Default)
    alone._terms = default._terms._replace(weight=None, name=None)
    return alone


def event_of(name: str, default: Default) -> CreditEvent:
    """Return a user's `Default` as plain numbers."""
    if not isinstance(default, Default):
        raise InputError(f"{name} takes a cdsql.Default(date, recovery), not {default!r}.")
    return default._terms


def single_event(default: Default | None) -> CreditEvent | None:
    """Take the default of a single name, which is the whole of its notional."""
    if default is None:
        return None
    event = event_of("default", default)
    if event.weight not in (None, 1):
        raise InputError(f"A single name defaults whole, so its Default takes no weight, not {event.weight:g}.")
    return event
