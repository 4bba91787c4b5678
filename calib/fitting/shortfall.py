"""How far the cells that served fell short of the strongest ones.

A receiver lingers on a cell, prefers some bands, and meets shadowing that the model does not know. A map that gave
every pixel the level of the model's strongest cell would promise more than the log of serving cells shows.
"""

import numpy as np
import pandas as pd

from calib.geodata.cells import without_das
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.root import ParameterSet
from calib.prediction.outdoor import predict_outdoor
from calib.prediction.servers import find_servers
from calib.prediction.serving import band_of

_PLACES = 2000


def with_shortfall(parameters: ParameterSet, places: pd.DataFrame, surroundings: Surroundings | None) -> ParameterSet:
    """Record the shortfall of each model that was fitted on serving cells. `places` are those of the evidence."""
    cells, bands = without_das(parameters.site_table()), list(parameters.outdoor.bands)
    cell_band_mhz = band_of(parameters, cells)
    measured = cells[np.isin(cell_band_mhz, [band.band_mhz for band in bands])]
    usable = places[places.lat.notna() & ~places.left_out & places.cell_id.isin(measured.cell_id)]
    for number, band in enumerate(bands):
        own, in_band = usable[usable.band == number], cells[cell_band_mhz == band.band_mhz]
        if band.data is None or not band.data.best_server or own.empty or in_band.empty:
            continue
        points = own[["cell_id", "lat", "lon", "clutter"]].sample(min(len(own), _PLACES), random_state=0)
        served_dbm = predict_outdoor(parameters, points, surroundings=surroundings, local=False).rsrp_dbm.mean()
        shortfalls_db = {}
        for name, rivals in (("shortfall_db", in_band), ("any_band_shortfall_db", measured)):
            strongest = find_servers(parameters, points, rivals, surroundings=surroundings, local=False)
            shortfalls_db[name] = max(
                float((strongest.rsrp_dbm[:, 0] + strongest.shortfall_db).mean() - served_dbm), 0.0
            )
        bands[number] = band.model_copy(update={"data": band.data.model_copy(update=shortfalls_db)})
    return parameters.updated(outdoor=parameters.outdoor.model_copy(update={"bands": bands}))
