"""The measured places, grouped by mast and cell."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from calib.diagnostics.audit.likelihood import (
    NO_SHIFT,
    ExpectedCell,
    Levels,
    Sectors,
    attenuation_db,
    fit_logit_scale,
    horizontal_cut_db,
    lg_distance,
)
from calib.geodata.pattern import Pattern
from calib.parameters.priors import PRIORS
from calib.propagation.arrays import Bools, Floats, Ints, floats, lg
from calib.propagation.normal_tail import tail_moments

AZIMUTHS_DEG = np.arange(0.0, 360, 5)
_SQUARE_M = 25.0
_SAME_MAST_M = 100.0
_LEAST_DIRECTIVITY_DB, _MOST_PATTERN_GAP_DB = 8.0, 1.0
_MAIN_LOBE_SHARES = (0.03, 0.2)
# A cell that is logged only where it is strong hides its pattern, so with no sector beside it a hill may mislead.
_LONE_SERVER_WEIGHT, _MOST_SERVERS_AT_A_PLACE = 0.6, 1.3
# A wrong table flattens the fitted slope and pattern, and flat ones could not show that it is wrong.
_LEAST_SLOPE_DB, _LEAST_WEIGHT, _USUAL_WEIGHT = 18.0, 0.3, 0.5
_MAIN_LOBE_DB = 15.0
# A cell stronger or weaker than its neighbours on the mast serves a wider or narrower arc without having turned.
_OFFSETS_DB = floats([-10, -5, 0, 5, 10])


@dataclass(frozen=True)
class Cell:
    """A measured cell and its row of the site table."""

    cell_id: str
    azimuth_deg: float
    """NaN where it is missing, or the cell is no `sector`."""
    sector: bool
    """False for an omni antenna, and for a log with the antenna taken out."""
    cut_db: Floats
    rs_power_dbm: float
    levels: Levels
    residual_db: Floats


@dataclass(frozen=True)
class Mast:
    """The cells at one position."""

    site_id: str
    position: tuple[float, float]
    cells: list[Cell]
    carriers: list[Sectors]
    level_weight: float
    """Below 1 where several cells were logged at each place, and so saw the same shadowing."""
    best_server: bool
    """The log holds about one cell at each place."""

    @property
    def azimuth_deg(self) -> Floats:
        return floats([cell.azimuth_deg for cell in self.cells])

    def places(self, cells: Ints) -> int:
        """How many places some of the cells were measured at."""
        return sum(len(self.cells[number].residual_db) for number in cells)

    def log_likelihood(self, shift_m: np.ndarray, azimuth_deg: Floats) -> Floats:
        """The log-likelihood of each pair of the mast's `shift_m` and a row of its cells' `azimuth_deg`."""
        total = self.level_weight * sum(
            cell.levels.log_likelihood(shift_m, azimuth_deg[:, number]) for number, cell in enumerate(self.cells)
        )
        for carrier in self.carriers:
            if not np.isnan(azimuth_deg[:, carrier.members]).any():
                total = total + carrier.log_likelihood(shift_m, azimuth_deg[:, carrier.members])
        return floats(total)

    def azimuth_log_likelihood(self, number: int, azimuth_deg: Floats, tried_deg: Floats) -> Floats:
        """The log-likelihood of each `tried_deg` for the cell `number`, while the others stay at `azimuth_deg`."""
        levels = self.cells[number].levels
        # A cell seldom points where it was never heard. The route may be the cause, so this counts for little.
        total = levels.log_likelihood(NO_SHIFT, tried_deg) + np.log(
            np.clip(levels.main_lobe_share(tried_deg), *_MAIN_LOBE_SHARES)
        )
        if self.best_server and not any(number in carrier.members for carrier in self.carriers):
            return _LONE_SERVER_WEIGHT * total
        for carrier in self.carriers:
            if (own := carrier.members == number).any():
                rows_deg = np.where(own, tried_deg[:, None], azimuth_deg[carrier.members])
                scores = carrier.log_likelihood(NO_SHIFT, rows_deg, _OFFSETS_DB[:, None, None] * own)
                total += logsumexp(scores - 0.5 * (_OFFSETS_DB[:, None] / PRIORS["sector_level_db"].sd) ** 2, axis=0)
        return total


def gather_masts(places: pd.DataFrame, sites: pd.DataFrame, patterns: Mapping[str, Pattern]) -> list[Mast]:
    """Every mast that was heard."""
    table = sites.set_index("cell_id")
    places = places[places.cell_id.isin(table.index.intersection(places.cell_id[~places.lost].unique()))]
    if places.empty:
        return []
    places = _with_evidence(places.reset_index(drop=True), table)
    columns = {name: places[name].to_numpy() for name in places}
    first = places.groupby("site_id", dropna=False)[["mast_lat", "mast_lon"]].transform("first")
    apart = ((places[["mast_lat", "mast_lon"]] - first) * 111_000 / _SAME_MAST_M).round()
    keys = [places.site_id.fillna(places.cell_id), apart.mast_lat, apart.mast_lon]
    best_server = len(places) < _MOST_SERVERS_AT_A_PLACE * places.square.nunique()
    masts = [
        _mast(str(key[0]), {name: values[rows] for name, values in columns.items()}, patterns, best_server)
        for key, rows in places.groupby(keys).indices.items()
    ]
    fit_logit_scale([(carrier, mast.azimuth_deg[carrier.members]) for mast in masts for carrier in mast.carriers])
    return masts


def _with_evidence(places: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    listed = table.reindex(places.cell_id).set_axis(places.index)
    pivot_m = places.distance_m.groupby(places.band).transform("median")
    residual_db, lost = places.residual_db.to_numpy(copy=True), places.lost.to_numpy()
    residual_db[lost] = tail_moments(np.zeros(lost.sum()), places.sigma_db.to_numpy()[lost], residual_db[lost])[0]
    loss_db = residual_db + places.antenna_db + places.slope_db * lg(places.distance_m / pivot_m)
    kept = ["cell_id", "site_id", "mast_lat", "mast_lon", "freq_mhz", "height_m", "sigma_db", "lost", "pattern_h_db"]
    return places[kept].assign(
        point_m=places.distance_m * np.exp(1j * np.radians(places.bearing_deg)),
        square=places.east_m // _SQUARE_M * 2**24 + places.north_m // _SQUARE_M,
        residual_db=residual_db,
        loss_db=loss_db - loss_db.groupby(places.band).transform("median"),
        level_db=places.rs_power_dbm - loss_db,
        pivot_m=10 ** lg_distance(pivot_m.to_numpy(), places.height_m.median(), 1),
        slope_db=places.slope_db.clip(lower=_LEAST_SLOPE_DB),
        pattern_weight=_pattern_weight(places),
        azimuth_deg=listed.azimuth_deg,
        beamwidth_deg=listed.beamwidth_deg,
        antenna=listed.antenna,
        rs_power_dbm=listed.rs_power_dbm,
    )


def _pattern_weight(places: pd.DataFrame) -> float:
    lobe = places[places.pattern_h_db.between(0, _MAIN_LOBE_DB, "neither")]
    if not lobe.pattern_h_db.std() > 1:
        return _USUAL_WEIGHT
    return float(np.clip(lobe.antenna_db.cov(lobe.pattern_h_db) / lobe.pattern_h_db.var(), _LEAST_WEIGHT, 1))


Columns = dict[str, np.ndarray]


def _mast(site_id: str, places: Columns, patterns: Mapping[str, Pattern], best_server: bool) -> Mast:
    number, _ = pd.factorize(places["cell_id"], sort=True)
    cells = [
        _cell({name: values[number == n] for name, values in places.items()}, patterns) for n in range(number.max() + 1)
    ]
    heard = ~places["lost"] & np.take([cell.sector for cell in cells], number)
    carriers = [
        _sectors(places, cells, number, heard & (places["freq_mhz"] == mhz)) for mhz in np.unique(places["freq_mhz"])
    ]
    position = (float(places["mast_lat"][0]), float(places["mast_lon"][0]))
    level_weight = len(np.unique(places["square"])) / len(number)
    return Mast(site_id, position, cells, [carrier for carrier in carriers if carrier], level_weight, best_server)


def _cell(places: Columns, patterns: Mapping[str, Pattern]) -> Cell:
    first = {name: values[0] for name, values in places.items()}
    cut_db = horizontal_cut_db(patterns.get(first["antenna"]), first["beamwidth_deg"])
    gap_db = attenuation_db(cut_db, np.angle(places["point_m"]), first["azimuth_deg"]) - places["pattern_h_db"]
    sector = np.ptp(cut_db) >= _LEAST_DIRECTIVITY_DB and not np.abs(gap_db).mean() > _MOST_PATTERN_GAP_DB
    expected = ExpectedCell(**{field.name: first[field.name] for field in fields(ExpectedCell)})
    levels = Levels(places["point_m"], places["loss_db"], cut_db, expected)
    azimuth_deg = first["azimuth_deg"] % 360 if sector else np.nan
    return Cell(
        first["cell_id"], azimuth_deg, bool(sector), cut_db, first["rs_power_dbm"], levels, places["residual_db"]
    )


def _sectors(places: Columns, cells: list[Cell], number: Ints, chosen: Bools) -> Sectors | None:
    rows = np.flatnonzero(chosen)
    members = np.unique(number[rows])
    # Azimuths that come in pairs are a sign of several carriers under one frequency, which do not share a path.
    repeated = len(members) - len(np.unique([cells[n].azimuth_deg for n in members], equal_nan=False))
    if len(members) < 2 or repeated > 1:
        return None
    rows = rows[np.argsort(-places["level_db"][rows], kind="stable")]
    strongest = rows[np.unique(places["square"][rows], return_index=True)[1]]
    return Sectors(members, [cells[n].cut_db for n in members], places["point_m"][strongest], number[strongest])
