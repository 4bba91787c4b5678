"""The portable layer at any link, measured or not: its loss, and the design row that says how each coefficient acts.

Links are the rows that `build_links` gives.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calib.core.findings import Finding, finding
from calib.geodata.surroundings import Surroundings
from calib.parameters import curves
from calib.parameters.posterior import coefficients, curve_rows
from calib.parameters.schema.outdoor import ANTENNA_TERMS, BandModel, Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.prediction.links import antenna_columns
from calib.propagation.arrays import Bools, Floats, Ints, floats, lg
from calib.propagation.built_up import FEATURES
from calib.propagation.model import Link


def portable_layer(outdoor: Outdoor, links: pd.DataFrame, device_height_m: float) -> pd.DataFrame:
    """Evaluate the law `outdoor`, which is for a receiver at `device_height_m`, at each of the `links`.

    Returns the median `path_loss_db` and `antenna_db`; `error_db`, the standard error of their sum; `sigma_db`, the
    spread of shadowing; and `extrapolated`.
    """
    sigma_db, extrapolated = np.empty(len(links)), np.zeros(len(links), bool)
    for band, rows, link in by_band(outdoor, links, device_height_m):
        low_m, high_m = (band.data and band.data.device_height_m) or (device_height_m, device_height_m)
        own_m = links.device_height_m.to_numpy()[rows]
        is_odd_height = (own_m < low_m / curves.HEIGHT_SLACK) | (own_m > high_m * curves.HEIGHT_SLACK)
        sigma_db[rows], extrapolated[rows] = band.sigma_db.value, curves.is_extrapolated(band, link) | is_odd_height
    if outdoor.buildings:
        left_db2 = np.maximum(sigma_db**2 - outdoor.buildings.sigma_db**2, sigma_db**2 / 4)
        sigma_db = np.where(is_mapped(links), np.sqrt(left_db2), sigma_db)
    posterior = outdoor.posterior
    loss_db, antenna_db, design = design_rows(outdoor, links, device_height_m, posterior.names if posterior else [])
    columns = {
        "path_loss_db": loss_db - antenna_db,
        "antenna_db": antenna_db,
        "error_db": posterior.standard_error(design) if posterior else 0.0,
        "sigma_db": sigma_db,
        "extrapolated": extrapolated,
    }
    return pd.DataFrame(columns, index=links.index)


def design_rows(
    outdoor: Outdoor, links: pd.DataFrame, device_height_m: float, names: list[str]
) -> tuple[Floats, Floats, Floats]:
    """The one place where a law, `outdoor`, turns `links` into losses. It is for a receiver at `device_height_m`.

    Returns each link's median loss in dB with the antenna's attenuation included, that attenuation, and a row of the
    loss's derivatives by the coefficients `names`. A name that does not bear on the median gets zeros.
    """
    loss_db, design = np.empty(len(links)), np.zeros((len(links), len(names)))
    for band, rows, link in by_band(outdoor, links, device_height_m):
        loss_db[rows] = curves.path_loss_db(band, link)
        if names:
            design[rows] = curve_rows(band, link.at(np.maximum(link.distance_m, curves.nearest_m(band))), names)
    values, antenna_db = coefficients(outdoor), np.zeros(len(links))
    for name, column in shared_columns(outdoor, links).items():
        loss_db += values[name] * column
        if name in ANTENNA_TERMS:
            antenna_db += values[name] * column
        if name in names:
            design[:, names.index(name)] = column
    return loss_db, antenna_db, design


def sight_gain_db(outdoor: Outdoor, links: pd.DataFrame, device_height_m: float) -> Floats:
    """What a line of sight would add to the level of each of the `links`, by `outdoor` at `device_height_m`."""
    gain_db = np.zeros(len(links))
    if outdoor.sight is not None:
        for band, rows, link in by_band(outdoor, links, device_height_m):
            gain_db[rows] = curves.path_loss_db(band, link) - outdoor.sight.path.loss_db(link)
    return gain_db


def by_band(outdoor: Outdoor, links: pd.DataFrame, device_height_m: float) -> Iterator[tuple[BandModel, Ints, Link]]:
    """For each carrier and area type among `links`: its model in `outdoor`, its rows, and their paths.

    The paths end at `device_height_m`, as a device's own height is a term of its own.
    """
    distance_m = links.distance_m.to_numpy()
    height_m = (links.effective_height_m if outdoor.effective_height else links.height_m).to_numpy()
    carrier, carriers_mhz = pd.factorize(links.freq_mhz.to_numpy())
    area, area_types = links.area_type.factorize(use_na_sentinel=False)
    kind = carrier * len(area_types) + area
    for number in pd.unique(kind):
        rows = np.flatnonzero(kind == number)
        freq_mhz, area_type = carriers_mhz[carrier[rows[0]]], area_types[area[rows[0]]]
        band = curves.band_for(outdoor, freq_mhz, None if pd.isna(area_type) else area_type or None)
        yield band, rows, Link(distance_m[rows], freq_mhz, height_m[rows], device_height_m)


def shared_columns(outdoor: Outdoor, links: pd.DataFrame) -> dict[str, Floats]:
    """By name, what each coefficient that the bands of `outdoor` share is multiplied with at the `links`.

    A feature of the buildings counts from its typical value at that distance, and for 0 where it is not known.
    """
    columns = antenna_columns(links.pattern_h_db.to_numpy(), links.pattern_v_db.to_numpy())
    columns |= {"diffraction_weight": floats(links.diffraction_db), "device_height_db": floats(links.device_decades)}
    columns |= {f"clutter_db[{name}]": floats(links.clutter == name) for name in outdoor.clutter_db}
    if outdoor.buildings and FEATURES[0] in links:
        decades = lg(np.maximum(floats(links.distance_m), 1) / 1000)
        for name, term in outdoor.buildings.terms.items():
            typical = np.clip(term.typical + term.per_decade * decades, *term.measured)
            columns[f"buildings[{name}]"] = np.nan_to_num(floats(links[name]).clip(*term.measured) - typical)
    return columns


def is_mapped(links: pd.DataFrame) -> Bools:
    """Which of the `links` end where the buildings are known."""
    return np.asarray(links[FEATURES[0]].notna()) if FEATURES[0] in links else np.zeros(len(links), bool)


def uses_surroundings(outdoor: Outdoor) -> bool:
    """Whether terrain or clutter changes what `outdoor` predicts."""
    return bool(outdoor.effective_height or outdoor.diffraction_weight.value or outdoor.clutter_db)


def building_notes(parameters: ParameterSet, surroundings: Surroundings | None) -> list[Finding]:
    """A finding where `parameters` have terms for buildings and `surroundings` no map of them, or the reverse."""
    has_map = surroundings is not None and surroundings.buildings is not None
    if has_map == (parameters.outdoor.buildings is not None):
        return []
    return [finding("buildings_unused") if has_map else finding("buildings_not_given")]
