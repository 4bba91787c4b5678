"""A site table converted and looked over, with no measurements to hold it against."""

from pathlib import Path

import pandas as pd
from scipy.spatial import KDTree

from calib.core.files import refuse_overwrite
from calib.core.findings import Finding, finding, gravest_first
from calib.core.ledger import FileAccount, Ledger, SetAside
from calib.core.record import Record
from calib.core.tables import write_table
from calib.geodata.cells import without_das
from calib.ingest.nearest import in_space_m
from calib.ingest.sites import read_sites, site_files
from calib.ingest.tabular.cells import some_cells, that_apply
from calib.prediction.links import carrier_mhz
from calib.propagation.bands import earfcn_to_mhz
from calib.settings.campaign import Settings

_LONELY_M = 100_000.0
_FEWEST_SITES = 4
_PCI_REUSE_M = 1000.0


class SiteReview(Record):
    """What `calib sites` found."""

    cells: int
    sites: int
    indoor_cells: int
    rows_read: int
    set_aside: list[SetAside]
    missing: dict[str, int]
    """How many outdoor cells lack each value that the fit can use."""
    notes: list[Finding]
    files: list[FileAccount] = []
    """For each sheet, which columns were read and which were not."""


def review_sites(path: Path, out: Path | None, settings: Settings) -> SiteReview:
    """Read a site table, list its faults, and write it to `out` in the standard columns."""
    refuse_overwrite([out] if out else [], site_files(path))
    table = read_sites(path, settings)
    sites, ledger = table.sites, Ledger(files=table.accounts)
    if out:
        is_simulated = any(item.code == "simulated_data" for item in table.notes)
        write_table(sites.assign(simulated=True) if is_simulated else sites, out)
    outdoor = without_das(sites)
    return SiteReview(
        cells=len(sites),
        sites=sites.site_id.nunique(),
        indoor_cells=len(sites) - len(outdoor),
        rows_read=ledger.rows_read,
        set_aside=ledger.by_reason(),
        missing=_missing(outdoor),
        notes=gravest_first(table.notes + _oddities(outdoor)),
        files=table.accounts,
    )


def _missing(cells: pd.DataFrame) -> dict[str, int]:
    values = cells.assign(
        freq_mhz=carrier_mhz(cells),
        azimuth_deg=cells.azimuth_deg.mask(cells.beamwidth_deg == 360, 0),
        tilt_deg=cells.mech_tilt_deg.fillna(cells.elec_tilt_deg),
    )
    names = ["freq_mhz", "rs_power_dbm", "height_m", "azimuth_deg", "tilt_deg", "gain_dbi", "cable_loss_db"]
    return {name: int(values[name].isna().sum()) for name in names}


def _oddities(cells: pd.DataFrame) -> list[Finding]:
    """What is possible but seldom right. Nothing is changed for it."""
    carrier = cells.assign(freq_mhz=carrier_mhz(cells))
    sectors = carrier.dropna(subset=["azimuth_deg", "freq_mhz"])
    parallel = sectors.cell_id[sectors.duplicated(["site_id", "lat", "lon", "freq_mhz", "azimuth_deg"], keep=False)]
    twins = [group.cell_id[_nearest_m(group) < _PCI_REUSE_M] for _, group in carrier.groupby(["pci", "freq_mhz"])]
    masts = cells.drop_duplicates(["lat", "lon"])
    lonely = masts[(_nearest_m(masts) > _LONELY_M) & (len(masts) >= _FEWEST_SITES)]
    off_channel = (cells.freq_mhz - earfcn_to_mhz(cells.earfcn)).abs() > 0.1 * cells.freq_mhz
    return that_apply(
        finding("site_lonely", km=_LONELY_M / 1000, **some_cells(cells.merge(lonely[["lat", "lon"]]).cell_id)),
        finding("site_same_azimuth", **some_cells(parallel)),
        finding("site_pci_twin", km=_PCI_REUSE_M / 1000, **some_cells(pd.concat([cells.cell_id[:0], *twins]))),
        finding("site_channel", **some_cells(cells.cell_id[off_channel])),
    )


def _nearest_m(cells: pd.DataFrame) -> pd.Series:
    points = in_space_m(cells)
    return pd.Series(KDTree(points).query(points, k=2)[0][:, 1], index=cells.index)
