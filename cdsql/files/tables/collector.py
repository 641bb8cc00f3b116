"""Pausing Python's garbage collector while a large file is read.

Reading makes millions of small objects and no cycles. Each collection would walk all of them and free nothing, so ten
times the rows would cost far more than ten times the time. No valuation pauses the collector.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the collector, and leave it afterwards as it was found."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
