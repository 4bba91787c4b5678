"""The default's figures beside the calibrated ones."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from calib.core.language import Language
from calib.core.summary import Summary

_View = TypeVar("_View")


def side_by_side(default: _View, calibrated: _View | None, t: Language) -> dict[str, _View]:
    """The results to show, by their headings."""
    return {t("default"): default} | ({} if calibrated is None else {t("calibrated"): calibrated})


def add_compared(out: Summary, columns: Mapping[str, Sequence[Mapping[str, str]]]) -> None:
    """A column for each heading. Each holds lines of text by label: the default's, then the calibrated."""
    labels = max((view for views in columns.values() for view in views), key=len)
    rows = (
        [
            label,
            *(" / ".join(dict.fromkeys(view[label] for view in views if label in view)) for views in columns.values()),
        ]
        for label in labels
    )
    out.table(["", *columns], rows)
