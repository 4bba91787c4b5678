"""The outdoor loss that each spot is compared with."""

import numpy as np
import pandas as pd

from calib.fitting.indoor.spots import Survey
from calib.geodata.cells import without_das
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.root import ParameterSet
from calib.prediction import curves
from calib.prediction.links import band_of
from calib.prediction.outdoor import predict_outdoor
from calib.prediction.servers import find_servers

_COLUMNS = ["outdoor_loss_db", "outdoor_sigma_db"]
_DRAWS = 400


def with_penetration_loss(survey: Survey, parameters: ParameterSet, surroundings: Surroundings | None) -> pd.DataFrame:
    """Add `bpl_db`, and the `baseline` that it is measured from with its `outdoor_loss_db` and `outdoor_sigma_db`.

    The baseline is the first there is of: `outside`, the same cell outside the building; `model`, the calibrated
    outdoor model; `other_cell`, the strongest cell outside. Where nothing was heard even outside there is none.
    """
    spots = survey.spots.drop(columns="error_db")
    heard = survey.outside[~survey.outside.lost].sort_values("coupling_loss_db", kind="stable")
    heard = heard.rename(columns={"coupling_loss_db": "outdoor_loss_db", "error_db": "outdoor_sigma_db"})
    is_dead = spots.building.isin(survey.outside.building) & ~spots.building.isin(heard.building)
    outside = _looked_up(spots, heard, ["building", "band_mhz", "cell_id"])
    modelled = _modelled(spots[outside.outdoor_loss_db.isna() & ~is_dead], parameters, surroundings)
    baselines = {
        "outside": outside,
        "model": modelled.reindex(spots.index),
        "other_cell": _looked_up(spots, heard, ["building", "band_mhz"]),
    }
    spots = spots.assign(baseline=pd.Series(dtype="str"), **dict.fromkeys(_COLUMNS, np.nan))
    for name, baseline in baselines.items():
        rows = spots.baseline.isna() & baseline.outdoor_loss_db.notna()
        spots.loc[rows, _COLUMNS], spots.loc[rows, "baseline"] = baseline[rows], name
    return spots.assign(bpl_db=spots.coupling_loss_db - spots.outdoor_loss_db)


def _looked_up(spots: pd.DataFrame, outside: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    found = spots[keys].merge(outside.drop_duplicates(keys), on=keys, how="left")
    return found[_COLUMNS].set_axis(spots.index)


def _modelled(spots: pd.DataFrame, parameters: ParameterSet, surroundings: Surroundings | None) -> pd.DataFrame:
    """A textbook model cannot serve: its bias would pass for penetration loss."""
    result = pd.DataFrame(np.nan, index=spots.index, columns=_COLUMNS)
    sites = parameters.site_table()
    site_band_mhz = band_of(parameters, sites)
    for band_mhz, rows in spots.groupby("band_mhz"):
        band = curves.band_for(parameters.outdoor, float(rows.freq_mhz.median()))
        if band.data is None or band.band_mhz != band_mhz:
            continue
        predicted = predict_outdoor(parameters, rows, surroundings=surroundings)
        result.loc[rows.index] = predicted[["coupling_loss_db", "sigma_db"]].to_numpy()
        cells = without_das(sites[site_band_mhz == band_mhz])
        # A device indoors has chosen its cell. Where the model does not hold the gain of that choice, leaving it out
        # would take it off the penetration loss, and a coverage plan would then count it twice.
        chosen = rows[rows.lat.notna() & (predicted.coupling_loss_db.isna() | (not band.holds_selection_gain))]
        if len(chosen) and len(cells):
            result.loc[chosen.index] = _best_server(chosen, parameters, cells, surroundings)
    return result


def _best_server(
    spots: pd.DataFrame, parameters: ParameterSet, cells: pd.DataFrame, surroundings: Surroundings | None
) -> pd.DataFrame:
    buildings = spots.drop_duplicates("building")
    devices = find_servers(parameters, buildings, cells, surroundings=surroundings).draw(_DRAWS * len(buildings))
    loss_db = pd.Series(devices.coupling_loss_db, dtype=float).groupby(buildings.building.to_numpy()[devices.point])
    return loss_db.agg(["mean", "std"]).reindex(spots.building).set_axis(spots.index).set_axis(_COLUMNS, axis=1)
