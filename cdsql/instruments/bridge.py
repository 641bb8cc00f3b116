"""A cdsql instrument as a real QuantLib one."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import QuantLib as ql


class Bridged(Protocol):
    def NPV(self) -> float: ...
    def isExpired(self) -> bool: ...
    def recalculate(self) -> None: ...


class QuantLibInstrument(ql.CompositeInstrument):
    """Two stocks: one quoted at the instrument's value, and an alarm that is worth nothing.

    QuantLib drops the message of an exception raised in Python. A failure therefore links the alarm to a quote that
    fails in C++, where the message is kept: the last fixing of an index named after the cause.
    """

    def __init__(self, instrument: Bridged, trigger: ql.QuoteHandle) -> None:
        super().__init__()
        self._instrument = instrument
        quiet = ql.SimpleQuote(0.0)
        alarm = ql.RelinkableQuoteHandle(quiet)
        value = partial(_value_or_alarm, instrument.NPV, alarm, quiet)
        self.add(ql.Stock(ql.QuoteHandle(ql.DerivedQuote(trigger, value))))
        self.add(ql.Stock(alarm))

    def NPV(self) -> float:
        self._instrument.NPV()  # asked from Python, a failure is raised as itself, and a silent change is noticed
        return float(super().NPV())

    def __repr__(self) -> str:
        return f"{self._instrument!r}.asQuantLib()"

    def recalculate(self) -> None:
        self._instrument.recalculate()
        super().recalculate()

    def isExpired(self) -> bool:
        return bool(self._instrument.isExpired())


def _value_or_alarm(npv: Callable[[], float], alarm: ql.RelinkableQuoteHandle, quiet: ql.Quote, _: float) -> float:
    try:
        value = npv()
    except Exception as error:
        name = f"cdsql: {error} Until that is mended the instrument"  # QuantLib adds "has no fixing"
        alarm.linkTo(ql.LastFixingQuote(ql.EquityIndex(name, ql.NullCalendar(), ql.Currency())))
        return 0.0
    alarm.linkTo(quiet)
    return value
