"""Outdoor predictions from a parameter set."""

import numpy as np
import pandas as pd

from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.prediction import curves
from calib.prediction.built_up import building_loss_db, is_mapped, tree_inputs, tree_loss_db
from calib.prediction.links import antenna_loss_db, build_links
from calib.prediction.local.correction import local_correction
from calib.prediction.serving import given_serving
from calib.prediction.version1 import with_uniform_tilt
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
    serving: bool | None = None,
) -> pd.DataFrame:
    """Predict the outdoor local mean from the cell that each point names.

    `serving` is True for the level given that the cell serves, False for the plain level of the link, and None for the
    level as the fitted log saw it. `sites` defaults to the stored cells.

    Returns the columns of `build_links`, and: `path_loss_db`, `coupling_loss_db` and `rsrp_dbm`, the medians;
    `sigma_db`, the spread of the truth about them, and `portable_sigma_db` without the local layer; `local_db`, the
    part of the loss that this layer added; and `extrapolated`.
    """
    table = merged_sites(parameters, sites)
    cells = with_uniform_tilt(parameters, table)
    links = build_links(points, cells, parameters.radio, parameters.patterns, surroundings)
    law = portable_layer(parameters.outdoor, links, parameters.radio.device_height_m)
    has_local = local and parameters.local is not None and parameters.shadowing_map is not None
    is_as_logged = serving is None or (serving and _logged_serving_cells(parameters))
    logged_db, logged_sigma_db = as_logged(parameters, links, table) if is_as_logged or has_local else _loss(law)
    loss_db, sigma_db = (logged_db, logged_sigma_db) if is_as_logged else _loss(law)
    if serving and not is_as_logged:
        gain_db, removed_db2 = np.nan_to_num(given_serving(parameters, links, table))
        loss_db, sigma_db = loss_db - gain_db, np.sqrt(sigma_db**2 - removed_db2)
    local_db, portable_sigma_db = np.zeros(len(links)), sigma_db
    if has_local and parameters.local is not None:
        known = links.assign(serving_dbm=links.rs_power_dbm + links.net_gain_db - logged_db)
        if sites is not None:
            known = _forget_changed_cells(known, parameters.site_table(), table)
        local_db, near_db, measured = local_correction(
            parameters.local, parameters.shadowing_map, known, logged_sigma_db, exact=parameters.migrated_from == 1
        )
        local_db += learned_db(parameters, links, logged_db)
        # Where the link itself was measured, its level is known however it came to be logged.
        local_db += measured * (logged_db - loss_db)
        sigma_db = np.sqrt(
            near_db**2 + (1 - measured) * np.maximum(sigma_db**2 - logged_sigma_db**2, -(near_db**2) / 2)
        )
    result = links.join(law).assign(local_db=local_db, sigma_db=sigma_db, portable_sigma_db=portable_sigma_db)
    result["path_loss_db"] = loss_db + local_db - law.antenna_db
    result["coupling_loss_db"] = loss_db + local_db - links.net_gain_db
    result["rsrp_dbm"] = result.rs_power_dbm - result.coupling_loss_db
    return result


def as_logged(parameters: ParameterSet, links: pd.DataFrame, sites: pd.DataFrame) -> tuple[Floats, Floats]:
    """Path loss and antenna attenuation together, and their spread, given that the link is in a log like the fitted."""
    selection, height_m = parameters.selection, parameters.radio.device_height_m
    plain = selection.plain if selection and selection.plain else parameters.outdoor
    loss_db, sigma_db = _loss(portable_layer(plain, links, height_m))
    if selection is None or selection.served is None:
        return loss_db, sigma_db
    gain_db = given_serving(parameters, links, sites)[0]
    served_db, served_sigma_db = _loss(portable_layer(selection.served.regression, links, height_m))
    served_db, unplaced = served_db - selection.served.gain_weight * gain_db, np.isnan(gain_db)
    return np.where(unplaced, loss_db, served_db), np.where(unplaced, sigma_db, served_sigma_db)


def learned_db(parameters: ParameterSet, links: pd.DataFrame, logged_db: Floats) -> Floats:
    """What the local layer's trees add to the losses of `as_logged`."""
    extra_db, mapped = np.zeros(len(links)), is_mapped(links)
    if parameters.local and parameters.local.trees and mapped.any():
        inputs = tree_inputs(links[mapped], logged_db[mapped], parameters.site_table())
        extra_db[mapped] = tree_loss_db(parameters.local.trees, inputs)
    return extra_db


def _loss(layer: pd.DataFrame) -> tuple[Floats, Floats]:
    return floats(layer.path_loss_db + layer.antenna_db), floats(layer.sigma_db)


def _logged_serving_cells(parameters: ParameterSet) -> bool:
    return any(band.data and band.data.best_server for band in parameters.outdoor.bands)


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
        low_m, high_m = (band.data and band.data.device_height_m) or (device_height_m, device_height_m)
        own_m = links.device_height_m.to_numpy()[rows]
        extrapolated[rows] |= (own_m < low_m / curves.HEIGHT_SLACK) | (own_m > high_m * curves.HEIGHT_SLACK)
    if outdoor.buildings:
        left_db2 = np.maximum(sigma_db**2 - outdoor.buildings.sigma_db**2, sigma_db**2 / 4)
        sigma_db = np.where(is_mapped(links), np.sqrt(left_db2), sigma_db)
    loss_db += building_loss_db(outdoor.buildings, links) + outdoor.device_height_db.value * floats(
        links.device_decades
    )
    clutter_db = links.clutter.map({name: item.value for name, item in outdoor.clutter_db.items()}).astype(float)
    loss_db += clutter_db.fillna(0).to_numpy() + outdoor.diffraction_weight.value * links.diffraction_db.to_numpy()
    antenna_db = antenna_loss_db(outdoor, links.pattern_h_db.to_numpy(), links.pattern_v_db.to_numpy())
    columns = {"path_loss_db": loss_db, "antenna_db": antenna_db, "sigma_db": sigma_db, "extrapolated": extrapolated}
    return pd.DataFrame(columns, index=links.index)
