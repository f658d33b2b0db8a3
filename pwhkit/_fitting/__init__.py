"""A model and records as a minimization problem, under an objective."""
