"""The outdoor level of a named link, by both layers of a parameter set."""

import numpy as np
import pandas as pd

from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.root import ParameterSet
from calib.prediction.best_level import with_sight
from calib.prediction.links import as_tilted, build_links, merged_sites
from calib.prediction.local import learned_db, local_correction, new_site_correction_db, without_changed_cells
from calib.prediction.portable import portable_layer, sight_gain_db
from calib.prediction.strongest import given_serving
from calib.propagation.arrays import Floats, floats


def predict_outdoor(
    parameters: ParameterSet,
    points: pd.DataFrame,
    sites: pd.DataFrame | None = None,
    *,
    surroundings: Surroundings | None = None,
    local: bool = True,
    serving: bool | None = None,
    obstructed: bool = False,
) -> pd.DataFrame:
    """Predict, by `parameters`, the outdoor local mean from the cell that each of the `points` names.

    `sites` defaults to the stored cells, `surroundings` holds the maps, and `local` turns the local layer on. `serving`
    is True for the level given that the cell serves, False for the plain level of the link, and None for the level as
    the fitted log saw it. With `obstructed`, the plain level is that of a path with no line of sight.

    Returns the columns of `build_links`, and: `path_loss_db`, `coupling_loss_db` and `rsrp_dbm`, the medians;
    `sigma_db`, the spread of the truth about them, of which the standard error `error_db` is a part;
    `portable_sigma_db`, that spread without the local layer; `local_db`, the loss that this layer added; and
    `extrapolated`.
    """
    cells = merged_sites(parameters, sites)
    links = build_links(points, as_tilted(parameters, cells), parameters.radio, parameters.patterns, surroundings)
    law = portable_layer(parameters.outdoor, links, parameters.radio.device_height_m)
    if parameters.outdoor.sight and not obstructed:
        gain_db = sight_gain_db(parameters.outdoor, links, parameters.radio.device_height_m)
        gain_db, sigma_db = with_sight(
            parameters.outdoor.sight.path, floats(links.distance_m), gain_db, floats(law.sigma_db)
        )
        law = law.assign(path_loss_db=law.path_loss_db - gain_db, sigma_db=sigma_db)
    layer = parameters.local if local and parameters.shadowing_map is not None else None
    log_is_of_servers = any(band.data and band.data.best_server for band in parameters.outdoor.bands)
    is_as_logged = serving is None or (serving and log_is_of_servers)
    logged = as_logged(parameters, links, cells, law) if is_as_logged or layer else _loss(law)
    loss_db, sigma_db, error_db = logged if is_as_logged else _loss(law)
    if serving and not is_as_logged:
        gain_db, removed_db2 = np.nan_to_num(given_serving(parameters, links, cells))
        loss_db, sigma_db = loss_db - gain_db, np.sqrt(sigma_db**2 - removed_db2)
    local_db, portable_sigma_db = np.zeros(len(links)), sigma_db
    if layer is not None:
        logged_db, logged_sigma_db, _ = logged
        known = links.assign(serving_dbm=links.rs_power_dbm + links.net_gain_db - logged_db)
        if sites is not None:
            known = without_changed_cells(known, parameters.site_table(), cells)
        local_db, near_db, measured = local_correction(layer, parameters.shadowing_map, known, logged_sigma_db)
        # Where the link itself was measured, its level is known however it came to be logged.
        local_db += learned_db(parameters, links, logged_db) + measured * (logged_db - loss_db)
        if serving is None and layer.new_sites:
            local_db += _at_new_sites_db(parameters, points, known, cells, surroundings)
        unlogged_db2 = np.maximum(sigma_db**2 - logged_sigma_db**2, -(near_db**2) / 2)
        sigma_db = np.sqrt(near_db**2 + (1 - measured) * unlogged_db2)
    coupling_loss_db = loss_db + local_db - links.net_gain_db
    return links.assign(
        path_loss_db=loss_db + local_db - law.antenna_db,
        antenna_db=law.antenna_db,
        coupling_loss_db=coupling_loss_db,
        rsrp_dbm=links.rs_power_dbm - coupling_loss_db,
        sigma_db=sigma_db,
        error_db=np.minimum(error_db / portable_sigma_db, 1) * sigma_db,
        portable_sigma_db=portable_sigma_db,
        local_db=local_db,
        extrapolated=law.extrapolated,
    )


def as_logged(
    parameters: ParameterSet, links: pd.DataFrame, sites: pd.DataFrame, law: pd.DataFrame | None = None
) -> Floats:
    """Three rows for `links`, given that they are in a log like that of `parameters`, among the cells of `sites`.

    They hold, in dB: path loss and antenna attenuation together, the whole spread, and the standard error in it. `law`
    is the links' `portable_layer`, if that is at hand.
    """
    selection, height_m = parameters.selection, parameters.radio.device_height_m
    result = np.full((3, len(links)), np.nan)
    if selection and (served := selection.served):
        result = _loss(portable_layer(served.regression, links, height_m))
        result[0] -= served.gain_weight * given_serving(parameters, links, sites)[0]
    if not (rest := np.isnan(result[0])).any():
        return result
    if (plain := selection and selection.plain) or law is None:
        law = portable_layer(plain or parameters.outdoor, links, height_m)
    return np.where(rest, _loss(law), result)


def _at_new_sites_db(
    parameters: ParameterSet,
    points: pd.DataFrame,
    links: pd.DataFrame,
    cells: pd.DataFrame,
    surroundings: Surroundings | None,
) -> Floats:
    """The loss in dB that is added to those `links` whose site was listed at the fit, has not moved, and has no places.

    It follows from the site table of the fit, so that it takes nothing from a what-if in `cells` or `points`.
    """
    layer, places, stored = parameters.local, parameters.shadowing_map, parameters.site_table()
    extra_db = np.zeros(len(links))
    if layer is None or places is None:
        return extra_db
    listed = stored.dropna(subset=["site_id", "lat", "lon"])
    unmeasured = listed.cell_id[~listed.site_id.isin(places.site_id.unique())]
    named = points.reindex(columns=["cell_id", "rs_power_dbm"])
    rows = (named.cell_id.astype("str").isin(unmeasured) & links.site_id.notna() & links.bearing_deg.notna()).to_numpy()
    if not rows.any():
        return extra_db
    links = links[rows]
    before, after = (table.set_index("cell_id").sort_index() for table in (stored, cells[stored.columns]))
    if named.rs_power_dbm.notna().any() or not before.index.equals(after.index) or len(before.compare(after)):
        points = points[rows].drop(columns="rs_power_dbm", errors="ignore")
        links = build_links(points, as_tilted(parameters, stored), parameters.radio, parameters.patterns, surroundings)
        links["serving_dbm"] = links.rs_power_dbm + links.net_gain_db - as_logged(parameters, links, stored)[0]
    extra_db[rows] = new_site_correction_db(layer, places, links)
    return extra_db


def _loss(layer: pd.DataFrame) -> Floats:
    return floats([layer.path_loss_db + layer.antenna_db, np.hypot(layer.sigma_db, layer.error_db), layer.error_db])
