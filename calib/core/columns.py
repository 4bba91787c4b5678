"""The standard tables. Inside calib a table has every column listed here, with NaN where a value is unknown."""

from collections.abc import Mapping

import pandas as pd

SAMPLE_COLUMNS = {
    "time": "datetime64[ms]",  # UTC where the file gives a zone, otherwise as written
    "lat": "float64",  # WGS-84
    "lon": "float64",
    "cell_id": "str",  # after matching: the id in the site table
    "pci": "float64",
    "earfcn": "float64",
    "freq_mhz": "float64",
    "rsrp_dbm": "float64",  # NaN on a lost row
    "sinr_db": "float64",
    "rs_power_dbm": "float64",  # per resource element
    "npi_dbm": "float64",
    "lost": "bool",
    "limit_dbm": "float64",  # a lost row's own limit, such as a saturated index; else the receiver's floor applies
    "serving": "bool",
    "placement": "str",
    "building_id": "str",
    "building_type": "str",
    "spot": "str",
    "floor": "float64",  # 1 is the ground floor and -1 the first basement
    "walls": "float64",
    "depth_m": "float64",
    "coverage_level": "float64",
    "clutter": "str",
    "ground_m": "float64",
    "device_height_m": "float64",  # of the receiver's antenna above the ground
    "distance_m": "float64",  # only as given by the file
    "path_loss_db": "float64",  # only as given by the file
    "origin": "str",  # "test" for a drive or walk test; "mr" for a report from a user who may be indoors or out
    "count": "int64",  # how many readings the row stands for
    "file": "str",  # the name of the row's account in the ledger
}
SITE_COLUMNS = {
    "cell_id": "str",
    "site_id": "str",
    "lat": "float64",
    "lon": "float64",
    "freq_mhz": "float64",
    "earfcn": "float64",
    "pci": "float64",
    "height_m": "float64",
    "ground_m": "float64",
    "azimuth_deg": "float64",
    "mech_tilt_deg": "float64",
    "elec_tilt_deg": "float64",
    "beamwidth_deg": "float64",  # horizontal, at half power; 360 is an omni antenna
    "gain_dbi": "float64",
    "cable_loss_db": "float64",
    "antenna": "str",
    "rs_power_dbm": "float64",
    "area_type": "str",
    "indoor": "boolean",  # a DAS cell; NA where the table does not say
    "built": "boolean",  # on air already, and not only planned; NA where the table does not say
}
# MR without a position, reduced to a histogram for each cell. Distances are NaN where timing advance is unusable.
MR_COUNT_COLUMNS = {
    "cell_id": "str",
    "earfcn": "float64",
    "distance_low_m": "float64",
    "distance_high_m": "float64",  # inf for an open bin
    "rsrp_low_dbm": "float64",  # -inf for an open bin
    "rsrp_high_dbm": "float64",  # inf for an open bin
    "count": "int64",
}
_DEFAULTS: dict[str, object] = {"lost": False, "serving": True, "placement": "outdoor", "origin": "test", "count": 1}


def conform(table: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    """Return exactly the given standard columns, typed, adding those that the table lacks."""
    result = {}
    for name, dtype in columns.items():
        if name in table:
            values = table[name]
            if name in _DEFAULTS and values.hasnans:
                values = values.astype(object).where(values.notna(), _DEFAULTS[name])
            result[name] = values.astype(dtype)
        else:
            result[name] = pd.Series(_DEFAULTS.get(name), index=table.index, dtype=dtype)
    return pd.DataFrame(result, index=table.index)


def empty(columns: Mapping[str, str]) -> pd.DataFrame:
    """A standard table with no rows."""
    return conform(pd.DataFrame(), columns)
