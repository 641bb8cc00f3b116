"""Root finding over arrays.

SciPy's elementwise solvers spend longer on bookkeeping for one iteration than a whole valuation may take.
"""

import math
from collections.abc import Callable

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Floats, choose, everywhere

_SECANT_STEPS = 12
_MOST_STEPS = 200


def solve_increasing(
    function: Callable[[Floats], Floats],
    low: Floats,
    high: Floats,
    guess: Floats,
    slope: Floats,
    tolerance: float = 1e-12,
) -> Floats:
    """Find where each element of `function` rises through zero between `low` and `high`.

    `slope` estimates the derivative at `guess`. Secant steps that leave the bracket become bisections, and so does
    every other step once convergence is overdue. With no crossing in the bracket the result is its nearer end.
    """
    if not everywhere(abs(guess + low + high + slope) < math.inf):
        raise InputError("A root search was given a start or a bound that is not a finite number.")
    x = guess
    value = function(guess)
    for count in range(_MOST_STEPS):
        if not everywhere(abs(value) < math.inf):
            break
        low = choose(value < 0, x, low)
        high = choose(value > 0, x, high)
        step = value / slope
        proposal = x - step
        inside = (proposal > low) & (proposal < high)
        done = (abs(step) <= tolerance) | (high - low <= tolerance)
        if everywhere(done):
            return choose(inside, proposal, x)
        trusted = inside & (count < _SECANT_STEPS or count % 2 == 1)
        following = choose(done, x, choose(trusted, proposal, (low + high) / 2))
        following_value = function(following)
        secant = (following_value - value) / (following - x + (following == x))
        slope = choose(secant > 1e-100, secant, slope)
        x = following
        value = following_value
    raise InputError("A root search did not converge: the model returned a value that is not a finite number.")
