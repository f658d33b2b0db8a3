"""The built-in algorithms: a subpackage per kind, a module per algorithm, on the public API alone."""
