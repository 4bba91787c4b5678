"""Slips that show in a site table as a whole: totals for powers, altitudes for heights, placeholders for azimuths."""

import numpy as np
import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.cells import some_cells, that_apply
from calib.ingest.tabular.clues import HIGHEST_RS_POWER_DBM
from calib.ingest.tabular.headers import GIVEN
from calib.ingest.tabular.table import Table

_FEW = 0.2
"""Up to this share of the cells, an odd value is a slip of the pen and not the meaning of the column."""
_FEWEST_SITES = 4
# Few masts of a cellular network pass 100 m, but a lone one may be a broadcast tower, as may any that the user
# vouches for with --site-column.
_TALLEST_USUAL_M, _TALLEST_LONE_M, _TALLEST_M = 100.0, 350.0, 1000.0
_HIGHEST_OMNI_DBI = 13.5  # a collinear array of 3 m at 900 MHz gives about 11 dBi, and a sector panel 15 or more
_METRES_PER_DEG = 111_000


def check_cells(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    """Put right what the table itself settles, blank what cannot be so, and add the findings to the table's notes."""
    cells = cells.copy()
    is_outdoor = ~cells.indoor.fillna(False).astype(bool)
    _check_powers(table, cells)
    _check_heights(table, cells, is_outdoor)
    _check_azimuths(table, cells, is_outdoor)
    _check_precision(table)
    return cells


def _check_powers(table: Table, cells: pd.DataFrame) -> None:
    is_high = cells.rs_power_dbm > HIGHEST_RS_POWER_DBM
    which = some_cells(cells.cell_id[is_high])
    if is_high.sum() > _FEW * cells.rs_power_dbm.count():
        field = "rs_power_dbm" if table.text("rs_power_dbm").count() else "total_power_dbm"
        flags = f"{table.column_flag('total_power_dbm', table.column(field).position)} " if table.has(field) else ""
        flags += "" if table.unit(field) else "--site-unit total_power_dbm=dBm (or =W) "
        table.notes.append(finding("site_power_high", limit=HIGHEST_RS_POWER_DBM, flags=flags.strip(), **which))
    else:
        cells["rs_power_dbm"] = cells.rs_power_dbm.mask(is_high)
        table.notes += that_apply(finding("site_power_blanked", limit=HIGHEST_RS_POWER_DBM, **which))


def _check_heights(table: Table, cells: pd.DataFrame, is_outdoor: pd.Series) -> None:
    masts = cells[is_outdoor].dropna(subset="height_m").drop_duplicates(["lat", "lon"])
    is_network = len(masts) >= _FEWEST_SITES and table.column("height_m").rank != GIVEN
    if masts.height_m.median() > (_TALLEST_USUAL_M if is_network else _TALLEST_LONE_M):
        header, above_ground_m = table.header("height_m"), cells.height_m - cells.ground_m
        is_mast = above_ground_m.between(0, _TALLEST_USUAL_M, inclusive="right")
        if is_mast[masts.index].mean() >= 1 - _FEW:
            table.notes.append(
                finding(
                    "site_height_less_ground",
                    header=header,
                    ground=table.header("ground_m") if table.has("ground_m") else "ground_m",
                )
            )
            cells["height_m"] = above_ground_m.where(is_mast).round(2)
        else:
            low_m, high_m = masts.height_m.min(), masts.height_m.max()
            table.notes.append(finding("site_height_altitude", header=header, low=low_m, high=high_m))
            cells["height_m"] = np.nan
            table.discard("height_m")
    is_tall = cells.height_m > _TALLEST_M
    table.warn_unreadable("height_m", pd.Series(0.0, cells.index).mask(is_tall))
    cells["height_m"] = cells.height_m.mask(is_tall)


def _check_azimuths(table: Table, cells: pd.DataFrame, is_outdoor: pd.Series) -> None:
    """A table must have something under azimuth, so it gives 0 or 360 to an omni antenna, or to one that is unknown."""
    aimed = cells[is_outdoor & cells.azimuth_deg.notna() & (cells.beamwidth_deg != 360)]
    mast = [aimed.lat.round(4), aimed.lon.round(4)]
    on_carrier = aimed.groupby([*mast, aimed.earfcn.fillna(aimed.freq_mhz).fillna(0)]).lat.transform("size")
    is_north = aimed.azimuth_deg == 0
    is_alone = (on_carrier == 1) & (aimed.azimuth_deg.groupby(mast).transform("nunique") == 1)
    is_360 = table.numbers("azimuth_deg").reindex(aimed.index) == 360
    # One sector in ten or so does point north. That shows as 0 among other azimuths, or as 360 on sectored masts too.
    is_habit = (is_alone & is_north).sum() >= max(2, is_alone.sum() / 2)
    is_open = is_alone & is_north & aimed.beamwidth_deg.isna()
    could_be_omni = is_open & ~(aimed.gain_dbi > _HIGHEST_OMNI_DBI) & (aimed.mech_tilt_deg.fillna(0) == 0)
    is_omni = could_be_omni & (is_habit | (is_360 & ~is_360[~is_alone].any()))
    others = aimed.azimuth_deg[~is_omni]
    is_alike = (on_carrier >= 3) & is_north.groupby(mast).transform("all") | (is_open & is_habit & ~is_omni)
    if len(others) >= 3 and others.value_counts().iloc[0] >= (1 - _FEW) * len(others):
        is_alike |= ~is_omni & ~(is_alone & ~is_open & is_north) & (aimed.azimuth_deg == others.mode()[0])
    table.notes += that_apply(
        finding("site_lone_omni", **some_cells(aimed.cell_id[is_omni])),
        finding("site_azimuths_alike", **some_cells(aimed.cell_id[is_alike])),
        finding("site_lone_north", **some_cells(aimed.cell_id[could_be_omni & ~is_omni & ~is_alike])),
    )
    cells.loc[aimed.index[is_omni], "beamwidth_deg"] = 360.0
    cells.loc[aimed.index[is_omni | is_alike], "azimuth_deg"] = np.nan


def _check_precision(table: Table) -> None:
    """Look at the degrees as they were written, since a change of datum would hide their rounding."""
    written = pd.DataFrame({axis: table.numbers(axis) for axis in ("lat", "lon")}).dropna().drop_duplicates()
    if len(written) < _FEWEST_SITES or (written.abs() > 180).any(axis=None):
        return
    for steps_per_deg in (60, 100, 1000):
        steps = written * steps_per_deg
        if ((steps - steps.round()).abs() < 0.004).all(axis="columns").mean() >= 1 - _FEW:
            metres = round(_METRES_PER_DEG / steps_per_deg / 2, -1)
            is_coarse = steps_per_deg < 1000
            table.notes.append(
                finding("site_positions_rounded", metres=metres)
                if is_coarse
                else finding("site_positions_rough", metres=metres)
            )
            return
