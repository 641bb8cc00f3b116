"""Telling whether a QuantLib handle points to one of cdsql's own curves.

Such a curve is bumped in its quotes, and any other in its zero rates, so the two must be told apart. QuantLib's Python
wrappers give no way to do that. A handle returns a new wrapper of the base class each time, and a curve that is laid
over ours passes on every property of it and, until it is bumped, every value. Only the address of the C++ object
differs. This module is the one place that reads it.
"""

import ctypes

import QuantLib as ql


def address_of(structure: ql.TermStructure) -> int | None:
    """Return where the C++ object behind a curve or a handle lives, or None for an empty handle.

    SWIG's `this` is the address of a shared pointer, whose first word is the address of the object.
    """
    if isinstance(structure, ql.YieldTermStructure):
        structure = ql.YieldTermStructureHandle(structure)
    elif isinstance(structure, ql.DefaultProbabilityTermStructure):
        structure = ql.DefaultProbabilityTermStructureHandle(structure)
    link = structure.currentLink() if structure else None
    return None if link is None else ctypes.c_void_p.from_address(int(link.this)).value
