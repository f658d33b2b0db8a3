"""When a fit counts as exact, and what stands in for zero."""

EXACT = 1e-12
"""A mean square error, relative to the data's variance, that counts as none.

That is a millionth of the amplitude: finer than any instrument, and about what the transients that a fit ignores
leave on noise-free data. Searches end below it. A descent goes on to its square, which is rounding error, since
Gauss-Newton converges quadratically on an exact fit and needs only a step or two for that.
"""

TINY = 1e-300
"""Added to a divisor that may be zero. It changes no other value."""

IMPULSE_FLOOR = 1e-100
"""Added to an impulse, to keep a recursive filter's response from decaying into slow subnormal numbers."""
