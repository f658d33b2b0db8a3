"""Branches that join before a common filter."""

from pwhkit import LinearStructure


class SharedBack(LinearStructure):
    """The branches are summed, and pass through one back filter."""

    name = "shared-back"
    shared_back = True
