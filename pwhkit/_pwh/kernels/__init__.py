"""The joint decomposition of kernels: its problem, its plugins' roles and the parts of their algorithms."""
