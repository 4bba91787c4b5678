"""The geometry and equipment of the path from its cell to each point, for fitting and predicting alike."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calib.core.placement import INDOOR_PLACEMENTS
from calib.geodata.pattern import Pattern
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.network import Radio
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.propagation import antenna
from calib.propagation.arrays import Floats, floats
from calib.propagation.bands import earfcn_to_mhz, nominal_band_mhz
from calib.propagation.built_up import FEATURES
from calib.propagation.device_height import height_decades
from calib.propagation.geometry import distance_and_bearing

OMNI_FROM_DEG = 300.0
SAME_MAST_DEG = {"lat": 2e-4, "lon": 2e-4}
"""A mast that a site table moves by no more than this, about 20 m, still stands where it was measured."""
_POINT_COLUMNS = ["lat", "lon", "distance_m", "freq_mhz", "earfcn", "rs_power_dbm", "ground_m", "device_height_m"]
_LOWEST_EFFECTIVE_HEIGHT_M = 5.0
# A stored value no longer holds once a site table changes what it followed from by more than so much.
_FOLLOWS_FROM = {"earfcn": {"freq_mhz": 0.05}, "ground_m": SAME_MAST_DEG}


def build_links(
    points: pd.DataFrame,
    sites: pd.DataFrame,
    radio: Radio,
    patterns: Mapping[str, Pattern],
    surroundings: Surroundings | None = None,
) -> pd.DataFrame:
    """The path to each of the `points` from its cell, as a row with the same index.

    A point needs a position and the `cell_id` of a row of `sites`, or else `distance_m`; without either its distance is
    NaN. Gaps in the site table are filled from `radio`, `patterns` holds the antenna files, and `surroundings` the
    maps. The two pattern columns hold the nominal attenuation in dB, and NaN where the azimuth or tilt is unknown.
    Indoors a device's own height is ignored, as its floor tells it.
    """
    at = points.reindex(columns=_POINT_COLUMNS).astype(float)
    text = points.reindex(columns=["cell_id", "clutter"]).astype("str")
    cell = sites.set_index("cell_id").reindex(text.cell_id).set_axis(points.index)
    links = text.assign(site_id=cell.site_id, area_type=cell.area_type, lat=at.lat, lon=at.lon)
    links["mast_lat"], links["mast_lon"] = cell.lat, cell.lon
    distance_m, links["bearing_deg"] = distance_and_bearing(cell.lat, cell.lon, at.lat, at.lon)
    links["distance_m"] = np.where(np.isnan(distance_m), at.distance_m, distance_m)
    links["freq_mhz"] = carrier_mhz(at).fillna(carrier_mhz(cell)).fillna(radio.freq_mhz)
    links["height_m"] = cell.height_m.where(cell.height_m > 0, radio.height_m)
    links["rs_power_dbm"] = at.rs_power_dbm.fillna(cell.rs_power_dbm).fillna(radio.rs_power_dbm)
    pattern_gain_dbi = cell.antenna.map({name: item.gain_dbi for name, item in patterns.items()}).astype(float)
    gain_dbi = cell.gain_dbi.fillna(pattern_gain_dbi).fillna(radio.gain_dbi)
    links["net_gain_db"] = gain_dbi - cell.cable_loss_db.fillna(radio.cable_loss_db) + radio.device_gain_dbi
    links["ground_m"], links["mast_ground_m"], links["diffraction_db"] = at.ground_m, cell.ground_m, 0.0
    is_street = points.reindex(columns=["placement"]).placement.isin(INDOOR_PLACEMENTS).eq(False)
    links["device_height_m"] = at.device_height_m.where(is_street).fillna(radio.device_height_m)
    links["device_decades"] = height_decades(links.device_height_m, radio.device_height_m)
    if surroundings is not None:
        _add_surroundings(links, radio, surroundings)
    rise_m = (links.mast_ground_m - links.ground_m).fillna(0)
    lowest_m = np.minimum(links.height_m, _LOWEST_EFFECTIVE_HEIGHT_M)
    links["effective_height_m"] = np.maximum(links.height_m + rise_m, lowest_m)
    depression_deg = antenna.depression_deg(links.height_m + rise_m - links.device_height_m, links.distance_m)
    links["pattern_h_db"], links["pattern_v_db"] = pattern_cuts_db(
        cell, links.bearing_deg.to_numpy(), depression_deg, patterns
    )
    return links


def merged_sites(parameters: ParameterSet, sites: pd.DataFrame | None) -> pd.DataFrame:
    """The table `sites` with its gaps filled from the cells of `parameters`, which hold what the logs said of them.

    Nothing is filled in that the table contradicts: not the frequency of a cell with a new EARFCN, nor the gain of one
    with a new antenna file, nor the ground of one that has moved.
    """
    stored = parameters.site_table()
    if sites is None:
        return stored
    given = sites.assign(freq_mhz=carrier_mhz(sites)).set_index("cell_id")
    stored = stored.set_index("cell_id").reindex(given.index)
    for name, causes in _FOLLOWS_FROM.items():
        changed = (given[list(causes)] - stored[list(causes)]).abs() > pd.Series(causes)
        stored[name] = stored[name].mask(changed.any(axis=1))
    has_new_file = given.antenna.isin(list(parameters.patterns)) & (given.antenna != stored.antenna)
    return given.fillna(stored.assign(gain_dbi=stored.gain_dbi.mask(has_new_file))).reset_index()


def as_tilted(parameters: ParameterSet, cells: pd.DataFrame) -> pd.DataFrame:
    """The `cells` with all their tilt counted as electrical, if `parameters` were fitted that way."""
    if not parameters.outdoor.uniform_tilt:
        return cells
    built_in_deg = cells.antenna.map({name: item.elec_tilt_deg for name, item in parameters.patterns.items()})
    tilt_deg = cells.elec_tilt_deg.fillna(built_in_deg.astype(float)).add(cells.mech_tilt_deg, fill_value=0)
    return cells.assign(elec_tilt_deg=tilt_deg, mech_tilt_deg=np.nan)


def carrier_mhz(table: pd.DataFrame) -> pd.Series:
    """The `freq_mhz` of each row of `table` or, failing that, the frequency of its `earfcn`."""
    return table.freq_mhz.fillna(pd.Series(earfcn_to_mhz(table.earfcn), index=table.index))


def distance_from_mast_m(samples: pd.DataFrame, sites: pd.DataFrame) -> pd.Series:
    """The distance in metres of each of the `samples` from its cell in `sites`: by position, else as its file says."""
    mast = sites.set_index("cell_id")[["lat", "lon"]].reindex(samples.cell_id)
    distance_m = distance_and_bearing(mast.lat, mast.lon, samples.lat, samples.lon)[0]
    return pd.Series(distance_m, samples.index).fillna(samples.distance_m)


def band_of(parameters: ParameterSet, cells: pd.DataFrame) -> Floats:
    """The nominal band in MHz of each of the `cells`, or of the typical cell of `parameters` if it has none."""
    return nominal_band_mhz(carrier_mhz(cells).fillna(parameters.radio.freq_mhz))


def antenna_columns(horizontal_db: Floats, vertical_db: Floats) -> dict[str, Floats]:
    """By name, what the antenna's coefficients multiply, from the nominal cuts `horizontal_db` and `vertical_db`.

    NaN in a cut marks an unknown azimuth or tilt, for which a constant stands in.
    """
    return {
        "horizontal_weight": np.nan_to_num(horizontal_db),
        "vertical_weight": np.nan_to_num(vertical_db),
        "unknown_azimuth_db": floats(np.isnan(horizontal_db)),
        "unknown_tilt_db": floats(np.isnan(vertical_db)),
    }


def antenna_loss_db(outdoor: Outdoor, horizontal_db: Floats, vertical_db: Floats) -> Floats:
    """The attenuation in dB that the law `outdoor` gives for the nominal cuts `horizontal_db` and `vertical_db`."""
    columns = antenna_columns(horizontal_db, vertical_db)
    return floats(sum(getattr(outdoor, name).value * column for name, column in columns.items()))


def pattern_cuts_db(
    cells: pd.DataFrame, bearing_deg: Floats, depression_deg: Floats, patterns: Mapping[str, Pattern]
) -> tuple[Floats, Floats]:
    """The nominal horizontal and vertical attenuation in dB of paths at `bearing_deg` and `depression_deg`.

    The two add up to the whole. `cells` has a row for each path, and `patterns` holds their antenna files.
    """
    off_deg = bearing_deg - cells.azimuth_deg.to_numpy()
    beamwidth_deg = cells.beamwidth_deg.where(cells.beamwidth_deg > 0, antenna.BEAMWIDTH_DEG).to_numpy()
    horizontal_db = np.where(beamwidth_deg >= OMNI_FROM_DEG, 0, antenna.horizontal_loss_db(off_deg, beamwidth_deg))
    # With no azimuth, a path is taken to lie in front of the panel.
    facing_deg = np.where(beamwidth_deg >= OMNI_FROM_DEG, 0, np.nan_to_num(off_deg))
    depression_deg = antenna.panel_depression_deg(depression_deg, facing_deg, cells.mech_tilt_deg.fillna(0))
    tilt_deg = cells.elec_tilt_deg.fillna(0 * cells.mech_tilt_deg).to_numpy()
    known_db = np.nan_to_num(horizontal_db)
    vertical_db = antenna.sector_loss_db(known_db, antenna.vertical_loss_db(depression_deg - tilt_deg)) - known_db
    for name, pattern in patterns.items():
        rows = (cells.antenna == name).to_numpy()
        # The cut already holds the file's electrical tilt, so only the site table's excess over it is added.
        excess_deg = np.nan_to_num(cells.elec_tilt_deg.to_numpy()[rows] - pattern.elec_tilt_deg)
        horizontal_db[rows] = antenna.tabulated_loss_db(pattern.horizontal_db, off_deg[rows])
        vertical_db[rows] = antenna.tabulated_loss_db(pattern.vertical_db, depression_deg[rows] - excess_deg)
    return horizontal_db, vertical_db


def typical_vertical_db(radio: Radio, distance_m: Floats | float) -> Floats:
    """The nominal vertical attenuation in dB of the cell `radio` at `distance_m`; NaN if its tilt is unknown."""
    depression_deg = antenna.depression_deg(radio.height_m - radio.device_height_m, distance_m)
    return antenna.vertical_loss_db(depression_deg - (np.nan if radio.tilt_deg is None else radio.tilt_deg))


def _add_surroundings(links: pd.DataFrame, radio: Radio, surroundings: Surroundings) -> None:
    """Where a raster covers a point, it wins over the columns."""
    lat, lon, mast_lat, mast_lon = (links[name].to_numpy() for name in ("lat", "lon", "mast_lat", "mast_lon"))
    classes = pd.Series(surroundings.clutter_class(lat, lon), index=links.index)
    links["clutter"] = classes.astype("Int64").astype("str").fillna(links.clutter)
    ground_m, mast_ground_m = surroundings.ground_m(lat, lon), surroundings.ground_m(mast_lat, mast_lon)
    covered = np.isfinite(ground_m + mast_ground_m)  # heights from two sources may not share a datum
    links["ground_m"] = np.where(covered, ground_m, links.ground_m)
    links["mast_ground_m"] = np.where(covered, mast_ground_m, links.mast_ground_m)
    links["diffraction_db"] = surroundings.diffraction_db(
        (mast_lat, mast_lon), (lat, lon), links.height_m.to_numpy(), radio.device_height_m, links.freq_mhz.to_numpy()
    )
    if surroundings.building_map is not None:
        links[list(FEATURES)] = surroundings.building_map.features(
            (mast_lat, mast_lon), (lat, lon), links.height_m.to_numpy(), radio.device_height_m
        )
