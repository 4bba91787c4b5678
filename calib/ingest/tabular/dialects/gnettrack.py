"""G-NetTrack Pro logs, as written or saved again with commas."""

import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.dialect import Dialect
from calib.ingest.tabular.table import Table

_MOMENT = pd.Timedelta(seconds=10)
_GOOD_DBM = -110.0


def _screen(table: Table, samples: pd.DataFrame) -> None:
    """Android reports no coverage for a moment as the phone changes cell, even where the signal is good."""
    unknown = table.text("technology").isna() & samples.rsrp_dbm.notna()
    table.set_aside(unknown, finding("table_no_technology"))
    good_at = samples.time.where(samples.rsrp_dbm >= _GOOD_DBM)
    since, until = samples.time - good_at.ffill(), good_at.bfill() - samples.time
    reason = finding("table_flicker")
    table.set_aside(samples.lost & ((since.abs() <= _MOMENT) | (until.abs() <= _MOMENT)), reason)


DIALECT = Dialect(
    "G-NetTrack",
    "timestamp$ networktech$|networkmode$ operatorname$|node$|level$",
    {"rsrp_dbm": "Level", "enodeb_id": "Node", "pci": "PSC"},
    # Distance rests on a cell file in the app, and Location says whether the fix is from GPS.
    ignored=("distance_m", "spot"),
    screen=_screen,
)
