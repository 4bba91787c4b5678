"""A copy of the site table with the audit's suggestions in it."""

import numpy as np
import pandas as pd

from calib.parameters.schema.root import ParameterSet
from calib.propagation.geometry import from_plane

FILE_NAME = "sites-corrected.csv"


def corrected_sites(parameters: ParameterSet) -> pd.DataFrame | None:
    """The stored cells in the standard columns, with `corrected` naming what was changed. None if nothing was."""
    audit = parameters.audit
    if audit is None:
        return None
    table = parameters.site_table().set_index("cell_id")
    changes = {cell: {"azimuth_deg": found.azimuth_deg} for cell, found in audit.estimated_azimuths.items()}
    for fault in audit.findings:
        changes |= {cell: changes.get(cell, {}) | values for cell, values in fault.suggested.items()}
    if shift := audit.datum_shift:
        for cell, *position in table[["lat", "lon"]].itertuples():
            lat, lon = np.round(from_plane(shift.east_m, shift.north_m, tuple(position)), 6)
            changes[cell] = {"lat": lat, "lon": lon}
    if not changes:
        return None
    table.update(pd.DataFrame.from_dict(changes, orient="index", dtype=float))
    table["corrected"] = pd.Series({cell: " ".join(values) for cell, values in changes.items()})
    return (table.assign(simulated=True) if parameters.simulated else table).reset_index()
