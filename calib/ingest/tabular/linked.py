"""Site data kept in linked tables, as Atoll does: masts, the transmitters on them, and their cells."""

from dataclasses import dataclass

import pandas as pd

from calib.ingest.tabular.cells import read_cells
from calib.ingest.tabular.identity import CELL_NAMES, SITE_NAMES, read_ids
from calib.ingest.tabular.positions import POSITION_FIELDS, read_positions
from calib.ingest.tabular.table import Table
from calib.propagation.geometry import from_plane

_OF_A_CARRIER = ["pci", "earfcn", "freq_mhz", "rs_power_dbm"]


@dataclass(frozen=True)
class Roles:
    """What each sheet of a site table is for."""

    cells: list[Table]
    masts: list[Table]
    """They give the positions that the sheets of cells lack."""
    carriers: list[Table]
    """They give channels and powers by transmitter."""

    @classmethod
    def of(cls, tables: list[Table]) -> "Roles":
        """Tell the sheets apart by their columns. Masts with no transmitters beside them are cells themselves."""
        located = [table for table in tables if table.has(*POSITION_FIELDS) and table.has(*CELL_NAMES, *SITE_NAMES)]
        masts = [table for table in located if not table.has(*CELL_NAMES)]
        unlocated = [table for table in tables if table not in located and table.has(*CELL_NAMES)]
        mounted = [table for table in unlocated if table.has("site_id", "enodeb_id")]
        if not (masts and mounted):
            return cls([table for table in located if table not in masts] or masts, [], [])
        carriers = [table for table in unlocated if table not in mounted and table.has(*_OF_A_CARRIER)]
        return cls([table for table in located if table not in masts] + mounted, masts, carriers)

    @property
    def used(self) -> list[Table]:
        return self.masts + self.cells + self.carriers

    def completed(self, table: Table, cells: pd.DataFrame) -> pd.DataFrame:
        """Fill a sheet's cells from the other sheets, and move each antenna by its offset from the mast."""
        if cells.lat.hasnans:  # a position that stands only on a site's first row
            cells = _filled(cells, cells.site_id, cells.set_index("site_id")[["lat", "lon"]])
        if self.masts:
            cells = _filled(cells, cells.site_id, pd.concat(map(_places, self.masts)))
        for carriers in map(read_cells, self.carriers):
            cells = _filled(cells, cells.cell_id, carriers.set_index("cell_id")[_OF_A_CARRIER])
        east_m, north_m = (table.checked_numbers(field).fillna(0) for field in ("east_offset_m", "north_offset_m"))
        moved = (east_m != 0) | (north_m != 0)
        if moved.any():
            origins = (cells.lat[moved], cells.lon[moved])
            cells.loc[moved, "lat"], cells.loc[moved, "lon"] = from_plane(east_m[moved], north_m[moved], origins)
        return cells


def _places(table: Table) -> pd.DataFrame:
    """The position and ground height of each site, under every name that it has."""
    lat, lon = read_positions(table)
    # Atoll brackets an altitude that it took from the terrain.
    ground_m = table.numbers("ground_m", table.text("ground_m").str.strip("[]"))
    places = pd.DataFrame({"lat": lat, "lon": lon, "ground_m": ground_m})
    return pd.concat(places.set_axis(read_ids(table, field)) for field in SITE_NAMES if table.has(field))


def _filled(cells: pd.DataFrame, keys: pd.Series, source: pd.DataFrame) -> pd.DataFrame:
    """Where the source has several rows for a key, only what they agree on is taken."""
    groups = source.groupby(level=0)
    return cells.fillna(groups.first().where(groups.nunique() == 1).reindex(keys).set_axis(cells.index))
