"""The two least-squares problems that solvers see: on kernels and on records."""
