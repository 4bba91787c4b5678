"""Notes about some of a site table's cells."""

import pandas as pd

from calib.core.findings import Finding
from calib.ingest.tabular.table import shown

_SHOWN_CELLS = 3


def some_cells(ids: pd.Series) -> dict[str, object]:
    """The values of such a note: how many `cells`, and the `first` few."""
    first = ", ".join(shown(text) for text in ids.dropna().unique()[:_SHOWN_CELLS])
    return {"cells": len(ids), "first": first + (", ..." if len(ids) > _SHOWN_CELLS else "")}


def that_apply(*notes: Finding) -> list[Finding]:
    """The notes that are about at least one cell."""
    return [item for item in notes if item.values["cells"]]
