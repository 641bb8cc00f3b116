"""Memory that a Dask worker's thread reuses from one formula to the next.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_ set, which makes the C library hand each temporary array back to
the system and fault it in again. That more than doubles the cost of a scenario. The library reuses free memory that
lies beneath a live block, and never hands that back, so each thread sets some aside in that way. Only the part that
is used becomes resident, and no setting of the process is changed.
"""

import os
import threading

import numpy as np

_BLOCK_BYTES = 60_000  # small enough to come from the heap, and not to be mapped on its own
_BLOCKS_IN_A_STRETCH = 500  # of free memory, beneath one live block; a thread's heap is in pieces of 64 MiB
_STRETCHES = 8

_of_this_thread = threading.local()


def reserve_memory() -> None:
    """Set memory aside for this thread's temporary arrays, if it would otherwise not be reused."""
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and not hasattr(_of_this_thread, "lids"):
        blocks = [np.empty(_BLOCK_BYTES, np.uint8) for _ in range(_STRETCHES * _BLOCKS_IN_A_STRETCH + 1)]
        _of_this_thread.lids = blocks[::_BLOCKS_IN_A_STRETCH]
