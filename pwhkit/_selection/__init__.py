"""The choice among models of any family: scoring, the budget of work, and the search."""
