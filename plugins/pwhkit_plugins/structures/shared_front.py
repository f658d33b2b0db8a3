"""Branches that split after a common filter."""

from pwhkit import LinearStructure


class SharedFront(LinearStructure):
    """One front filter feeds every branch."""

    name = "shared-front"
    shared_front = True
