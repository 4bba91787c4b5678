"""From a capture's replies to samples, each with its time, position and cell."""

from dataclasses import fields

import numpy as np
import pandas as pd

from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.findings import Finding, finding
from calib.core.ledger import FileAccount
from calib.ingest.formats.modem.capture import SAID_TWICE, Capture, Entry
from calib.ingest.formats.modem.replies import REGISTERED, Reply
from calib.ingest.formats.modem.spots import spot_columns
from calib.ingest.formats.records import as_samples, set_lines_aside
from calib.ingest.track import UNDATED_S, as_times

_IDENTITY = ["cell_id", "pci", "earfcn"]
_OF_THE_CELL = ["eci", "pci", "earfcn", "sinr_db", "coverage_level"]
_FIX_LASTS_S = 10.0
# Without a clock, a fix is stale once it has served this many times its usual number of replies.
_FIX_LASTS_TURNS = 5
_CELL_LASTS_S = 60.0
_WELL_HEARD_DBM = -110.0
_LONGEST_SEARCH_S = 300.0  # a modem that takes longer to find its first cell is taken to have been out of coverage
_FROM_REPLIES = ["rsrp_dbm", *_IDENTITY, "sinr_db", "coverage_level"]


def capture_samples(capture: Capture) -> tuple[pd.DataFrame, list[Finding]]:
    """The usable replies in the standard columns."""
    rows = _table(capture.entries)
    rows = _without_false_losses(rows.join(_fixed(rows, capture)), capture.account)
    samples = as_samples(rows, capture.account)
    spot = rows.spot[samples.index]
    capture.account.columns = _sources(samples, rows.command[samples.index])
    notes = _borrow_cells(samples, spot)
    spots = pd.DataFrame([spot_columns(item, capture.account.name) for item in capture.spots])
    given = conform(spots, SAMPLE_COLUMNS)[spots.columns].iloc[spot].set_axis(samples.index)
    standing = given.spot.notna() | (given.lat.notna() & samples.lat.isna())
    given["cell_id"] = samples.cell_id.fillna(given.cell_id.where(samples.serving & samples.pci.isna()))
    given[["lat", "lon"]] = samples[["lat", "lon"]].fillna(given[["lat", "lon"]])
    samples[given.columns] = given
    if samples.lat.count():
        capture.account.columns |= {name: capture.account.columns.get(name, "the spot") for name in ("lat", "lon")}
    return samples.reset_index(drop=True), notes + _lost_beside_strong(samples[standing], spot[standing])


def _table(entries: list[Entry]) -> pd.DataFrame:
    rows = pd.DataFrame(
        {item.name: [getattr(entry.reply, item.name) for entry in entries] for item in fields(Reply)}
        | {item.name: [getattr(entry, item.name) for entry in entries] for item in fields(Entry)[1:]}
    )
    rows = rows.astype(dict.fromkeys(["rsrp_dbm", "limit_dbm", *_OF_THE_CELL], float))
    rows["eci"] = rows.eci.fillna(rows.registered_eci.where(rows.serving & rows.pci.isna()))
    # A modem that has lost the network may still name its last cell.
    rows.loc[_no_service(rows), _OF_THE_CELL] = np.nan
    return rows


def _no_service(rows: pd.DataFrame) -> pd.Series:
    return rows.lost & rows.limit_dbm.isna()


def _without_false_losses(rows: pd.DataFrame, account: FileAccount) -> pd.DataFrame:
    """Set aside the replies without a level that do not show a lack of coverage."""
    serving = rows[rows.serving].assign(heard=lambda rows: rows.rsrp_dbm.notna() | rows.limit_dbm.notna())
    by_spot = serving.groupby("spot")
    # Some modems never fill in one kind of reply, and give the level in another.
    before, after = (by_spot[["heard", "command"]].shift(step) for step in (1, -1))
    told_beside = [other.heard.eq(True) & (other.command != serving.command) for other in (before, after)]
    first_level = serving[["time", "line"]].where(serving.heard).groupby(serving.spot).bfill()
    found_soon = first_level.line.notna() & ~((first_level.time - serving.time).dt.total_seconds() > _LONGEST_SEARCH_S)
    for reason, false_loss in (
        (SAID_TWICE, serving.unknown & (told_beside[0] | told_beside[1])),
        (finding("modem_starting"), serving.starting & found_soon),
        (REGISTERED, serving.unknown & serving.registered),
    ):
        lines = rows.line[false_loss.reindex(rows.index, fill_value=False)]
        account.rows_read += len(lines)
        set_lines_aside(account, reason, lines)
        rows = rows.drop(lines.index)
    return rows


def _sources(samples: pd.DataFrame, command: pd.Series) -> dict[str, str]:
    """For each field, the replies that gave it."""
    sources = {name: ", ".join(command[samples[name].notna()].unique()) for name in _FROM_REPLIES}
    sources |= dict.fromkeys(["lat", "lon"], "NMEA" if samples.lat.count() else "")
    return {name: source for name, source in sources.items() if source}


def _fixed(rows: pd.DataFrame, capture: Capture) -> pd.DataFrame:
    """Time and position from the last NMEA fix before each reply, unless the receiver has since fallen silent."""
    fixes = pd.DataFrame(
        [(fix.time_s, fix.lat, fix.lon, stamp_s) for fix, stamp_s in capture.fixes],
        columns=["time_s", "lat", "lon", "stamp_s"],
        dtype=float,
    )
    last = fixes.reindex(rows.fix.clip(lower=0)).set_axis(rows.index)
    age_s = (rows.stamp_s - last.stamp_s).abs()
    # The replies before the first fix are counted back from it.
    turn = rows.groupby("fix").cumcount().mask(rows.fix < 0, (rows.fix < 0).sum() - 1 - rows.index.to_series())
    usual_turns = rows.fix[rows.fix >= 0].value_counts().quantile(0.5, interpolation="lower")
    stale = (age_s > _FIX_LASTS_S) | (age_s.isna() & (turn >= _FIX_LASTS_TURNS * usual_turns))
    last = last.mask(stale, axis="index")
    time_s = rows.stamp_s.where(rows.stamp_s > UNDATED_S).fillna(last.time_s).fillna(rows.stamp_s)
    return last[["lat", "lon"]].assign(time=as_times(time_s))


def _borrow_cells(samples: pd.DataFrame, spot: pd.Series) -> list[Finding]:
    """Give a level that names no cell the serving cell named just before it or, failing that, just after."""
    no_service = _no_service(samples)
    named = samples.serving & samples[_IDENTITY].notna().any(axis="columns")
    in_service = samples.index.to_series().where(named).groupby([spot, no_service.cumsum()])
    wanting = samples.serving & ~named & ~no_service
    wanted = int(wanting.sum())
    for source in (in_service.ffill(), in_service.bfill()):
        source = source[wanting].dropna().astype(int)
        given = samples.loc[source].set_axis(source.index)
        given = given[~((given.time - samples.time[given.index]).abs().dt.total_seconds() > _CELL_LASTS_S)]
        samples.loc[given.index, _IDENTITY] = given[_IDENTITY]
        wanting[given.index] = False
    if wanting.sum() == wanted:
        return []
    return [finding("modem_cell_borrowed")]


def _lost_beside_strong(standing: pd.DataFrame, spot: pd.Series) -> list[Finding]:
    if not (standing.lost & (standing.rsrp_dbm.groupby(spot).transform("median") > _WELL_HEARD_DBM)).any():
        return []
    return [finding("modem_lost_beside_strong", file=standing.file.iloc[0], level=_WELL_HEARD_DBM)]
