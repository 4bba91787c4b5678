"""Keeping users' text as text."""

import re
from collections.abc import Sequence

SHOWN = 3
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey and XML would refuse."""
    return _CONTROL.sub(lambda match: match.group().encode("unicode_escape").decode(), text)


def some(names: Sequence[str], count: int = SHOWN) -> str:
    """The first `count` of a list of `names`, and dots if there are more."""
    return ", ".join(names[:count]) + (", ..." if len(names) > count else "")
