"""The figures that know of branches."""
