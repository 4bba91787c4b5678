"""Level offsets between parts of a campaign, such as receivers or regions, and the places that they are taken from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse.csgraph import connected_components

from calib.geodata.cells import das_ids
from calib.parameters.schema.root import ParameterSet
from calib.prediction.links import build_links
from calib.propagation.arrays import lg
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.device_height import HEIGHT_SLOPE_DB

LARGE_OFFSET_DB = 4.0
"""Sound receivers differ by less, and the intervals are widened for it. A car or a loose connector costs more."""
LEAST_BLOCKS = 4
"""Fewer independent blocks give no usable standard error."""
_SQUARE_M = 50.0  # within the correlation distance of shadowing, so that two readings in a square share most of it
_BLOCK_M = 500.0  # well beyond that distance, so that blocks are independent
_METRES_PER_DEG = 111_000.0
# Errors that more data does not shrink: two passes never take quite the same line, and other streets of a cell differ
# in their clutter, in shadowing that spans a district, and in how the receiver chose the cell.
_SAME_GROUND_DB, _SAME_CELL_DB = 0.5, 2.0
_MOST_PLACES = 60_000  # bounds the memory of the regression


def outdoor_places(samples: pd.DataFrame, parameters: ParameterSet, by: Sequence[str] = ()) -> pd.DataFrame:
    """The readings of outdoor tests, averaged for each cell in each square and for each value of the columns `by`.

    Adds to the columns of `build_links`: `square` and `block` (NaN without a position), `band`, and `loss_db`, which is
    path loss with the antenna pattern left in.
    """
    sites = parameters.site_table()
    rows = samples[(samples.placement == "outdoor") & (samples.origin == "test") & ~samples.lost]
    rows = rows[~rows.cell_id.isin(das_ids(sites))]
    rows = rows.assign(square=_squares(rows, _SQUARE_M), unplaced_m=rows.distance_m.where(rows.lat.isna()))
    numbers = ["lat", "lon", "distance_m", "rs_power_dbm", "rsrp_dbm", "path_loss_db", "device_height_m"]
    keys = [*by, "cell_id", "earfcn", "freq_mhz", "square", "unplaced_m"]
    means = rows.groupby(keys, dropna=False, sort=False)[numbers].mean().reset_index()
    links = build_links(means, sites, parameters.radio, parameters.patterns)
    places = links.join(means[[*by, "square"]]).assign(
        block=_squares(means, _BLOCK_M),
        band=nominal_band_mhz(links.freq_mhz),
        loss_db=(links.rs_power_dbm + links.net_gain_db - means.rsrp_dbm).fillna(means.path_loss_db)
        - HEIGHT_SLOPE_DB * links.device_decades,
    )
    return places[(places.distance_m > 0) & places.loss_db.notna()]


def receiver_offsets(places: pd.DataFrame, part: pd.Series, reference: str) -> pd.DataFrame:
    """By how many dB each `part` of `places` reads higher than the `reference`: `offset_db` and `error_db`, if known.

    Two estimates are averaged by their precision. Readings of one cell in one square share their shadowing. Readings of
    one cell on other streets do not, and only the strongest cells are compared, since many logs hold no others.
    """
    places = places.assign(part=part).dropna(subset=["cell_id", "square"])
    on_ground = _fixed_effects(places, ["cell_id", "square"], reference)
    in_cells = _fixed_effects(strongest(places, "part"), ["cell_id"], reference)
    both = pd.concat(
        [
            on_ground.assign(weight=1 / (on_ground.error_db**2 + _SAME_GROUND_DB**2)),
            in_cells.assign(weight=1 / (in_cells.error_db**2 + _SAME_CELL_DB**2)),
        ]
    )
    weight = both.weight.groupby(level=0).sum()
    offset_db = (both.weight * both.offset_db).groupby(level=0).sum() / weight
    return pd.DataFrame({"offset_db": offset_db, "error_db": weight**-0.5})


def area_offsets(places: pd.DataFrame, part: pd.Series, reference: str) -> pd.DataFrame:
    """The dB by which each `part` of `places` reads above the `reference`, within a band and area type but no cell."""
    places = places.assign(part=part, area_type=places.area_type.fillna("")).dropna(subset="square")
    return _fixed_effects(strongest(places, "part"), ["band", "area_type"], reference)


def is_large(offsets: pd.DataFrame, tests: int) -> pd.Series:
    """Which `offsets` are large, and significant at 1% after Bonferroni's correction for so many `tests`."""
    limit_db = np.maximum(stats.norm.isf(0.005 / max(tests, 1)) * offsets.error_db, LARGE_OFFSET_DB)
    return offsets.offset_db.abs() >= limit_db


def strongest(places: pd.DataFrame, by: str) -> pd.DataFrame:
    """For each value of the column `by`, those `places` that are the strongest of their band in their square."""
    level_dbm = places.rs_power_dbm + places.net_gain_db - places.loss_db
    return places.iloc[np.argsort(-level_dbm.to_numpy(), kind="stable")].drop_duplicates([by, "band", "square"])


def geometry_terms(places: pd.DataFrame) -> pd.DataFrame:
    """The regressors that explain loss within a cell at `places`: both pattern cuts in dB, and lg distance."""
    return places[["pattern_h_db", "pattern_v_db"]].fillna(0).assign(lg_distance=lg(places.distance_m))


def _fixed_effects(places: pd.DataFrame, within: list[str], reference: str) -> pd.DataFrame:
    """Least squares with an intercept for each group of `within`, and standard errors clustered by block.

    This is the within estimator with the sandwich covariance of Liang and Zeger (Biometrika 73(1), 1986).
    """
    places = _linked(places.assign(group=places.groupby(within).ngroup()), reference)
    blocks = places.groupby("part").block.nunique()
    if len(blocks) < 2 or min(blocks[reference], blocks.drop(reference).max()) < LEAST_BLOCKS:
        return pd.DataFrame({"offset_db": [], "error_db": []})
    from statsmodels.regression.linear_model import OLS

    parts = pd.get_dummies(places.part, dtype=float).drop(columns=reference)
    columns = np.column_stack([-places.loss_db, parts, geometry_terms(places)])
    centred = columns - pd.DataFrame(columns).groupby(places.group.to_numpy()).transform("mean").to_numpy()
    # Within one square the geometry hardly varies, and would only fit noise.
    terms = centred[:, 1 : 1 + parts.shape[1]] if "square" in within else centred[:, 1:]
    terms = terms[:, np.abs(np.diag(np.linalg.qr(terms, mode="r"))) > 1e-6]  # those that earlier ones do not imply
    fit = OLS(centred[:, 0], terms).fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(places.block)[0]})
    count = blocks[parts.columns].clip(upper=blocks[reference])
    # The sandwich is too small for a part in few blocks, so it is widened to match Student's 99% interval.
    widening = np.sqrt(count / (count - 1)) * stats.t.isf(0.005, count - 1) / stats.norm.isf(0.005)
    offsets = pd.DataFrame({"offset_db": fit.params[: len(count)], "error_db": widening * fit.bse[: len(count)]})
    return offsets[count >= LEAST_BLOCKS]


def _linked(places: pd.DataFrame, reference: str) -> pd.DataFrame:
    """The places of groups that hold several parts, as far as a chain of such groups leads from the reference."""
    places = places[places.groupby("group").part.transform("nunique") > 1]
    if len(places) > _MOST_PLACES:
        kept = pd.Series(places.block.unique()).sample(frac=_MOST_PLACES / len(places), random_state=0)
        places = places[places.block.isin(kept)] if len(kept) >= LEAST_BLOCKS**2 else places
    present = pd.get_dummies(places.part, dtype=float).groupby(places.group).max()
    if reference not in present:
        return places[:0]
    component = pd.Series(connected_components((present.T @ present).to_numpy())[1], present.columns)
    return places[places.part.map(component) == component[reference]]


def _squares(points: pd.DataFrame, side_m: float) -> pd.Series:
    """A number for each square of a grid that holds anywhere on earth."""
    row = points.lat * _METRES_PER_DEG // side_m
    east_m = points.lon * _METRES_PER_DEG * np.cos(np.radians(row * side_m / _METRES_PER_DEG))
    return row * 2**24 + east_m // side_m
