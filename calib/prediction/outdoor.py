"""Outdoor predictions from a parameter set."""

import numpy as np
import pandas as pd

from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.prediction import curves
from calib.prediction.links import build_links
from calib.prediction.local.correction import local_correction
from calib.propagation.arrays import Floats, floats
from calib.propagation.model import Link

_SAME_CELL = {"lat": 2e-4, "lon": 2e-4, "height_m": 1, "azimuth_deg": 1, "mech_tilt_deg": 0.5, "elec_tilt_deg": 0.5}


def predict_outdoor(
    parameters: ParameterSet,
    points: pd.DataFrame,
    sites: pd.DataFrame | None = None,
    *,
    surroundings: Surroundings | None = None,
    local: bool = True,
) -> pd.DataFrame:
    """Predict the outdoor local mean from the cell that each point names.

    Returns the columns of `build_links`, and: `path_loss_db`, `coupling_loss_db` and `rsrp_dbm`, the medians;
    `sigma_db`, the spread of the truth about them; `local_db`, the part of the loss that the local layer added; and
    `extrapolated`. `sites` defaults to the stored cells.
    """
    table = merged_sites(parameters, sites)
    links = build_links(points, table, parameters.radio, parameters.patterns, surroundings)
    result = links.join(portable_layer(parameters.outdoor, links, parameters.radio.device_height_m))
    coupling_loss_db = result.path_loss_db + result.antenna_db - result.net_gain_db
    result["local_db"] = 0.0
    if local and parameters.local is not None and parameters.shadowing_map is not None:
        as_measured = links.assign(serving_dbm=result.rs_power_dbm - coupling_loss_db)
        if sites is not None:
            as_measured = _forget_changed_cells(as_measured, parameters.site_table(), table)
        result["local_db"], result["sigma_db"] = local_correction(
            parameters.local, parameters.shadowing_map, as_measured, result.sigma_db.to_numpy()
        )
    result["path_loss_db"] += result.local_db
    result["coupling_loss_db"] = coupling_loss_db + result.local_db
    result["rsrp_dbm"] = result.rs_power_dbm - result.coupling_loss_db
    return result


def merged_sites(parameters: ParameterSet, sites: pd.DataFrame | None) -> pd.DataFrame:
    """A given site table with its gaps filled from the stored cells, which hold what the logs said of them."""
    stored = parameters.site_table()
    if sites is None:
        return stored
    return sites.set_index("cell_id").fillna(stored.set_index("cell_id")).reset_index()


def _forget_changed_cells(links: pd.DataFrame, stored: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """What was learnt of a cell no longer holds once its antenna is turned, nor of a site once its mast is moved."""
    change = (table.set_index("cell_id")[list(_SAME_CELL)] - stored.set_index("cell_id")[list(_SAME_CELL)]).abs()
    changed = change > pd.Series(_SAME_CELL)
    turned, moved = (links.cell_id.isin(changed.index[part.any(axis=1)]) for part in (changed, changed[["lat", "lon"]]))
    is_new = ~links.cell_id.isin(stored.cell_id.unique())
    return links.assign(cell_id=links.cell_id.mask(turned | is_new), site_id=links.site_id.mask(moved))


def antenna_loss_db(outdoor: Outdoor, horizontal_db: Floats, vertical_db: Floats) -> Floats:
    """The attenuation that is really seen, from the nominal cuts. NaN marks an unknown azimuth or tilt."""
    horizontal_db = np.nan_to_num(outdoor.horizontal_weight.value * horizontal_db, nan=outdoor.unknown_azimuth_db.value)
    vertical_db = np.nan_to_num(outdoor.vertical_weight.value * vertical_db, nan=outdoor.unknown_tilt_db.value)
    return floats(horizontal_db + vertical_db)


def portable_layer(outdoor: Outdoor, links: pd.DataFrame, device_height_m: float) -> pd.DataFrame:
    """The portable layer's `path_loss_db`, `antenna_db`, `sigma_db` and `extrapolated` for each link."""
    loss_db, sigma_db, extrapolated = np.empty(len(links)), np.empty(len(links)), np.zeros(len(links), bool)
    distance_m = links.distance_m.to_numpy()
    height_m = (links.effective_height_m if outdoor.effective_height else links.height_m).to_numpy()
    for (freq_mhz, area_type), rows in links.groupby([links.freq_mhz, links.area_type.fillna("")]).indices.items():
        band = curves.band_for(outdoor, freq_mhz, area_type or None)
        link = Link(distance_m[rows], freq_mhz, height_m[rows], device_height_m)
        loss_db[rows] = curves.path_loss_db(band, link)
        sigma_db[rows] = np.hypot(band.sigma_db.value, curves.standard_error_db(band, link.distance_m))
        extrapolated[rows] = curves.is_extrapolated(band, link)
    clutter_db = links.clutter.map({name: item.value for name, item in outdoor.clutter_db.items()}).astype(float)
    loss_db += clutter_db.fillna(0).to_numpy() + outdoor.diffraction_weight.value * links.diffraction_db.to_numpy()
    antenna_db = antenna_loss_db(outdoor, links.pattern_h_db.to_numpy(), links.pattern_v_db.to_numpy())
    columns = {"path_loss_db": loss_db, "antenna_db": antenna_db, "sigma_db": sigma_db, "extrapolated": extrapolated}
    return pd.DataFrame(columns, index=links.index)
