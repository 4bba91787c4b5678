"""The table of MR counts that `calib import` writes."""

import io
import re

import numpy as np
import pandas as pd

from calib.core.columns import MR_COUNT_COLUMNS, conform
from calib.core.errors import CalibError
from calib.core.findings import finding
from calib.core.ledger import FileAccount
from calib.core.tables import unguard_formulas
from calib.ingest.decoding import decode, head_text
from calib.ingest.reader import DamagedError, Reading, Source
from calib.settings.campaign import Settings

_HEADER = re.compile(r"^(?=.*\brsrp_low_dbm\b)(?=.*\brsrp_high_dbm\b).*?([,;\t])", re.MULTILINE | re.IGNORECASE)
_NUMBERS = [name for name in MR_COUNT_COLUMNS if name != "cell_id"]


def recognises(head: bytes) -> bool:
    return b"_low_" in head.replace(b"\0", b"").lower() and bool(_HEADER.search(head_text(head)))


def read(source: Source, settings: Settings) -> Reading:
    """Read it. A row of its account is one report, or one line whose count cannot be read."""
    text = decode(source.stream.read(), source.name)
    header = _HEADER.search(text)
    if header is None:
        raise CalibError(f"{source.name} has no header of MR counts. Run `calib import` again.")
    account = FileAccount(name=source.name, format="MR counts")
    written = _parse(text[header.start() :], header[1], source.name)
    table = written[_NUMBERS].apply(lambda column: pd.to_numeric(column.str.replace(",", "."), errors="coerce"))
    table["cell_id"] = unguard_formulas(written["cell_id"])
    counted = written["count"].str.fullmatch(r"[0-9]{1,12}([.,]0)?")  # 1.000 may be a thousand
    weights = table["count"].where(counted, 1)
    no_distance = written["distance_low_m"].isna() & written["distance_high_m"].isna()
    sound = counted & table["cell_id"].notna() & (table["rsrp_low_dbm"] < table["rsrp_high_dbm"])
    sound &= no_distance | ((table["distance_low_m"] >= 0) & (table["distance_low_m"] < table["distance_high_m"]))
    account.rows_read = int(weights.sum())
    reason = finding("mr_bad_bin")
    account.set_rows_aside(reason, int(weights[~sound].sum()), (f"row {row + 1}" for row in np.flatnonzero(~sound)))
    reading = Reading([account], mr_counts=conform(table[sound & (weights > 0)], MR_COUNT_COLUMNS))
    if "simulated" in written or "simulated" in text[: header.start()].lower():
        reading.notes.append(finding("simulated_data"))
    return reading


def _parse(text: str, separator: str, name: str) -> pd.DataFrame:
    try:
        # With no header row, pandas refuses a line that is too long rather than shifting or cutting it.
        lines = pd.read_csv(io.StringIO(text), sep=separator, dtype="str", header=None, skipinitialspace=True)
    except ValueError as error:
        raise DamagedError(f"{name} is damaged: {str(error).strip()}. Run `calib import` again.") from None
    lines = lines.apply(lambda column: column.str.strip().replace("", None))
    table = lines[1:].set_axis(lines.iloc[0].str.lower(), axis="columns").dropna(how="all")
    table = table.loc[:, ~table.columns.duplicated()]
    if missing := [column for column in MR_COUNT_COLUMNS if column not in table]:
        raise CalibError(f"{name} holds MR counts but lacks {', '.join(missing)}. Add the columns.")
    if table.empty:
        raise DamagedError(f"{name} has a header of MR counts but no rows. Run `calib import` again.")
    return table
