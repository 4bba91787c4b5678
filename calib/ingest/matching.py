"""Finding each sample's cell in the site table."""

import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.core.ledger import Ledger
from calib.geodata.cells import das_ids, without_das
from calib.ingest.buildings import separate_buildings
from calib.ingest.identifiers import CELLS_PER_ENODEB, are_hexadecimal, parse_eci
from calib.ingest.nearest import by_pci, likeliest
from calib.ingest.tabular.table import shown
from calib.ingest.tabular.values import by_value
from calib.prediction.links import carrier_mhz
from calib.propagation.geometry import distance_and_bearing

FARTHEST_CELL_M = 100_000.0
_SURELY_NEAR_DEG = 0.5
_NOTABLE_SHARE = 0.05
_OF_A_CELL = ["cell_id", "pci", "earfcn", "freq_mhz", "rs_power_dbm"]
_SAME_AREA_DEG = 1.0


def match_ids(ids: pd.Series, sites: pd.DataFrame) -> pd.Series:
    """The site table's id for each id, or NaN. An ECI matches however either side writes it."""
    own = sites.cell_id.tolist()
    keyed = pd.Series(own, index=_keys(own), dtype="str")
    by_key = keyed[~keyed.index.duplicated(keep=False)].to_dict()
    distinct = ids.dropna().unique().tolist()
    found = dict(zip(distinct, map(by_key.get, _keys(distinct)), strict=True)) | dict(zip(own, own, strict=True))
    return by_value(ids, found.get, "str")


def find_cells(rows: pd.DataFrame, sites: pd.DataFrame) -> pd.Series:
    """The site table's id for each row, by its id or else by PCI, channel and position; NaN if there is none."""
    cells = match_ids(rows.cell_id, sites)
    by_channel = cells.isna() & rows.pci.notna()
    if by_channel.any() and len(sites):
        # Where a file's other ids are in the table, one that is not names a missing cell, and its PCI finds a twin.
        ids_agree = cells.notna().groupby(rows.file.fillna("")).transform("any")
        cells = cells.fillna(by_pci(rows[by_channel & (rows.cell_id.isna() | ~ids_agree)], sites))
    return cells


def match_cells(samples: pd.DataFrame, sites: pd.DataFrame, ledger: Ledger) -> tuple[pd.DataFrame, list[Finding]]:
    """Give the samples the site table's ids, and set aside those that are of no use without one."""
    samples, notes = separate_buildings(samples.reset_index(drop=True))
    samples = _with_cells_of_buildings(samples, sites)
    if sites.empty or samples.empty:
        return samples, notes
    names_cell = samples.cell_id.notna() | samples.pci.notna()
    by_place = ~names_cell & samples.distance_m.isna() & samples.lat.notna()
    at_only_site = _cells_of_only_site(samples[by_place & ~samples.lost], sites)
    named = find_cells(samples, sites)
    by_enodeb, assumed = _cells_of_enodebs(samples[named.isna()], sites)
    cells = named.fillna(at_only_site).fillna(by_enodeb)
    # A row with a distance of its own, or in a building, has its use without a cell.
    needs_cell = samples.distance_m.isna() & samples.building_id.isna() & (samples.placement == "outdoor")
    if cells.isna().all() and (needs_cell & ~samples.lost & (samples.origin == "test")).any():
        raise _nothing_matches(samples[needs_cell], sites)
    for_lost = _cells_for_lost(samples[by_place & samples.lost], cells[~samples.lost].groupby(samples.file), sites)
    cells = cells.fillna(for_lost)
    too_far = _too_far(samples, cells, sites)
    cells = cells.mask(too_far)
    unmatched = cells.isna() & needs_cell
    _set_aside(samples[unmatched], too_far, ledger)
    assumed += [
        finding("match_only_site", rows=at_only_site.count()),
        finding("match_lost_rows", rows=for_lost.count()),
    ]
    notes += [item for item in (*assumed, _by_pci_alone(samples, named, sites)) if item.values["rows"]]
    notes += _unmatched_warning(samples, cells.isna() & (needs_cell | names_cell))
    samples = samples.assign(cell_id=cells.fillna(samples.cell_id.mask(too_far)))
    return samples[~unmatched].reset_index(drop=True), notes


def _keys(ids: list[str]) -> list[object]:
    hexadecimal = are_hexadecimal(ids)
    numbers = (parse_eci(text, hexadecimal=hexadecimal) for text in ids)
    return [text.casefold() if number is None else number for text, number in zip(ids, numbers, strict=True)]


def _with_cells_of_buildings(samples: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Give a spot that names no cell the one named last in its building."""
    spots = samples[samples.building_id.notna()]
    named = spots.cell_id.notna() | spots.pci.notna()
    if named.all():
        return samples
    # On a DAS cell a lost spot would be set aside with that cell's readings, though no outdoor cell reached it.
    on_das = find_cells(spots, sites).isin(das_ids(sites))
    heard = _named_before(spots, named & spots.serving)
    source = heard.mask(spots.lost, _named_before(spots, named & spots.serving & ~on_das))[~named].dropna()
    inherited = samples.loc[source.astype(int), _OF_A_CELL].set_axis(source.index)
    return samples.fillna(inherited)


def _named_before(spots: pd.DataFrame, names_cell: pd.Series) -> pd.Series:
    """For each spot, the index of the last such row of its building, or else of the first."""
    rows = spots.index.to_series().where(names_cell).groupby([spots.file, spots.building_id], dropna=False)
    return rows.ffill().fillna(rows.bfill())


def _cells_of_only_site(rows: pd.DataFrame, sites: pd.DataFrame) -> pd.Series:
    """A test of one transmitter has no need to name it."""
    is_one = len(sites.drop_duplicates(["lat", "lon"])) == 1 and carrier_mhz(sites).nunique() <= 1
    return likeliest(rows if is_one else rows[:0], sites)


def _cells_of_enodebs(rows: pd.DataFrame, sites: pd.DataFrame) -> tuple[pd.Series, list[Finding]]:
    """Where the table names eNodeBs but not their cells, the entry of each row's ECI.

    That is the eNodeB's only one or, among its sectors, the one that faces most of the ECI's rows.
    """
    ecis = by_value(rows.cell_id, parse_eci, "Int64")
    enodebs = (ecis // CELLS_PER_ENODEB).astype("str").where(ecis.fillna(0) >= CELLS_PER_ENODEB)
    is_whole = sites.cell_id.equals(sites.site_id) and sites.azimuth_deg.isna().all()
    whole = enodebs.where(enodebs.isin(sites.cell_id) & is_whole)
    sectors = sites[sites.cell_id.str.replace(r" (?:PCI|azimuth) .*", " ", regex=True) == sites.site_id + " "]
    by_sector = pd.Series(index=rows.index, dtype="str")
    # A PCI that found no cell speaks against every sector of a table that has PCIs.
    is_open = rows.lat.notna() & (rows.pci.isna() | sectors.pci.isna().all())
    for enodeb, own in rows[enodebs.isin(sectors.site_id) & is_open].groupby(enodebs):
        choices = sectors[(sectors.site_id == enodeb) & sectors.azimuth_deg.notna()]
        # The direction does not tell the carriers of one sector apart.
        if len(choices) and choices.azimuth_deg.is_unique:
            by_sector[own.index] = likeliest(own, choices).groupby(own.cell_id).transform(lambda ids: ids.mode()[0])
    notes = [finding("match_enodebs", rows=whole.count()), finding("match_sectors", rows=by_sector.count())]
    return whole.fillna(by_sector), notes


def _cells_for_lost(rows: pd.DataFrame, heard: pd.api.typing.SeriesGroupBy, sites: pd.DataFrame) -> pd.Series:
    """No service means that every cell was too weak, which says most about the one that should be the strongest.

    NB-IoT is on only some of a table's cells, so the choice is among those that the same file heard, if any.
    """
    cells = pd.Series(index=rows.index, dtype="str")
    if rows.empty:
        return cells
    outdoor, by_file = without_das(sites), heard.unique()
    for name, lost in rows.groupby("file", dropna=False):
        choices = (outdoor[outdoor.cell_id.isin(ids)] for ids in (by_file.get(name, []), by_file.explode()))
        cells = cells.fillna(likeliest(lost, next(filter(len, choices), outdoor)))
    return cells


def _too_far(samples: pd.DataFrame, cells: pd.Series, sites: pd.DataFrame) -> pd.Series:
    """Rows that cannot have heard their cell from where they are. If a whole file is such, positions are at fault."""
    masts = sites.set_index("cell_id")[["lat", "lon"]].reindex(cells).set_axis(samples.index)
    apart_deg = (masts.lat - samples.lat).abs() + (masts.lon - samples.lon).abs()
    too_far = apart_deg > _SURELY_NEAR_DEG
    if too_far.any():
        rows, ends = samples[too_far], masts[too_far]
        too_far[rows.index] = distance_and_bearing(ends.lat, ends.lon, rows.lat, rows.lon)[0] > FARTHEST_CELL_M
        shares = too_far[apart_deg.notna()].groupby(samples.file).mean()
        if shares.max() > 0.9:
            astray = too_far & (samples.file == shares.idxmax())
            raise _positions_disagree(samples[astray], masts[astray])
    return too_far


def _set_aside(rows: pd.DataFrame, too_far: pd.Series, ledger: Ledger) -> None:
    reasons = (
        (too_far, finding("match_too_far", km=FARTHEST_CELL_M / 1000)),
        (rows.cell_id.notna(), finding("match_unknown_cell")),
        (rows.pci.notna(), finding("match_unknown_pci")),
    )
    for which, reason in reasons:
        ledger.set_samples_aside(rows[which[rows.index]], reason)
        rows = rows[~which[rows.index]]
    ledger.set_samples_aside(rows, finding("match_no_cell"))


def _by_pci_alone(samples: pd.DataFrame, cells: pd.Series, sites: pd.DataFrame) -> Finding:
    """Every carrier reuses the PCIs, so without a channel on both sides a row may go to a cell of another one."""
    rows = samples[cells.notna() & samples.pci.notna()]
    rows = rows[match_ids(rows.cell_id, sites).isna()]
    in_log = carrier_mhz(rows).isna()
    in_table = cells[rows.index].isin(sites.cell_id[carrier_mhz(sites).isna()])
    flag = "--site-column" if in_table.sum() > in_log.sum() else "--column"
    return finding("match_pci_alone", rows=(in_log | in_table).sum(), flag=flag)


def _unmatched_warning(samples: pd.DataFrame, unmatched: pd.Series) -> list[Finding]:
    if unmatched.mean() < _NOTABLE_SHARE:
        return []
    rows = samples[unmatched]
    names = rows.cell_id.fillna("PCI " + rows.pci.astype("Int64").astype("str")).fillna("-")
    return [finding("match_unmatched", share=unmatched.mean(), cells=_commonest(names))]


def _commonest(ids: pd.Series) -> str:
    """The first few ids, for a message."""
    return ", ".join(map(shown, ids.value_counts().index[:3]))


def _positions_disagree(rows: pd.DataFrame, masts: pd.DataFrame) -> CalibError:
    """The rows lie far from their masts."""
    lat, lon, mast_lat, mast_lon = (table[axis].median() for table in (rows, masts) for axis in ("lat", "lon"))
    cause = (
        f"{rows.file.iloc[0]} lies near latitude {lat:.3f}, longitude {lon:.3f}, "
        f"but the site table puts its cells near {mast_lat:.3f}, {mast_lon:.3f}"
    )
    if max(abs(lon - mast_lat), abs(lat - mast_lon)) < _SAME_AREA_DEG:
        return CalibError(
            f"{cause}: latitude and longitude are swapped in one of them. Exchange the two headers there, or give "
            "--column lat=HEADER --column lon=HEADER for the log, or --site-column likewise for the site table."
        )
    return CalibError(f"{cause}. Check that the site table is this area's, and check --crs and --site-crs.")


def _nothing_matches(samples: pd.DataFrame, sites: pd.DataFrame) -> CalibError:
    """No row's cell was found."""
    ids, pcis = samples.cell_id.dropna(), samples.pci.dropna()
    nearest_deg = (sites.lat - samples.lat.median()).abs().add((sites.lon - samples.lon.median()).abs()).min()
    if len(pcis) and nearest_deg > _SAME_AREA_DEG:
        return _positions_disagree(samples, sites)
    if len(ids):
        return CalibError(
            f"No cell of {samples.file[ids.index[0]]} is in the site table: it names {_commonest(ids)}, and the table "
            f"has {_commonest(sites.cell_id)}. Check that the table is this network's, or name the id columns with "
            "--column cell_id=HEADER and --site-column cell_id=HEADER. For hexadecimal ids add --unit cell_id=hex."
        )
    if pcis.empty:
        return CalibError(
            f"{samples.file.iloc[0]} does not say which cell each row measured. Name the column with "
            "--column cell_id=HEADER or --column pci=HEADER, or give a site table of the one site measured."
        )
    if sites.pci.isna().all():
        return CalibError(
            f"{samples.file[pcis.index[0]]} names cells only by PCI, and the site table has none. "
            "Add that column, or name it with --site-column pci=HEADER."
        )
    return CalibError(
        f"No cell near the rows of {samples.file[pcis.index[0]]} has their channel and PCI "
        f"({_commonest(pcis.astype(int).astype('str'))}). Check that the site table is this network's and up to date."
    )
