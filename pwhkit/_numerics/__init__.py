"""Numerical methods that know nothing of any model. `pwhkit.numerics` lists the public ones."""
