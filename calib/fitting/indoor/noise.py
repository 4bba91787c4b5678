"""Readings of uplink noise plus interference (NPI) to a distribution for each cell."""

import numpy as np
import pandas as pd

from calib.core.findings import Finding, finding
from calib.geodata.cells import das_ids
from calib.parameters.schema.indoor import CellNoise, Noise
from calib.propagation.noise import thermal_noise_dbm

_MIDDLES = np.arange(0.05, 1, 0.1)


def fit_noise(samples: pd.DataFrame, sites: pd.DataFrame, bandwidth_hz: float) -> tuple[Noise | None, list[Finding]]:
    """Summarise the NPI of the outdoor cells, wherever it was logged."""
    rows = samples[samples.npi_dbm.notna()]
    rows = rows[~rows.cell_id.isin(das_ids(sites))]
    if rows.empty:
        return None, []
    cells = [
        CellNoise(
            cell_id=None if pd.isna(cell_id) else cell_id,
            readings=len(levels_dbm),
            deciles_dbm=np.quantile(levels_dbm, _MIDDLES, method="hazen").round(1).tolist(),
        )
        for cell_id, levels_dbm in rows.groupby("cell_id", dropna=False).npi_dbm
    ]
    median_dbm = round(float(np.median([cell.deciles_dbm for cell in cells])), 1)
    noise = Noise(bandwidth_hz=bandwidth_hz, median_dbm=median_dbm, cells=cells)
    if median_dbm >= thermal_noise_dbm(bandwidth_hz):
        return noise, []
    impossible = finding("npi_below_thermal", npi=median_dbm, bandwidth=bandwidth_hz)
    return noise, [impossible]
