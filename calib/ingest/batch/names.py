"""Lists of names in messages."""

from collections.abc import Sequence

SHOWN = 3


def some(names: Sequence[str]) -> str:
    """The first few of a list of names."""
    return ", ".join(names[:SHOWN]) + (", ..." if len(names) > SHOWN else "")
