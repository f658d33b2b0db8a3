"""Studies: contenders compared on the same problems."""
