"""What a run keeps beside its parameter set, so that the report can be made again without fitting again."""

from dataclasses import dataclass, field

import pandas as pd

from calib.core.ledger import Ledger

PLACE_COLUMNS = {
    "cell_id": "str",
    "site_id": "str",
    "lat": "float64",  # NaN in a log of distances
    "lon": "float64",
    "distance_m": "float64",
    "bearing_deg": "float64",
    "off_boresight_deg": "float64",
    "band": "int64",  # position in the parameter set's outdoor.bands
    "clutter": "str",
    "count": "int64",
    "lost": "bool",  # the level and loss are then the receiver's limit, which the truth lies beyond
    "left_out": "bool",  # an outlier, or of a suspect cell: it did not shape the portable model
    "rsrp_dbm": "float64",
    "coupling_loss_db": "float64",
    "path_loss_db": "float64",  # with gains and the fitted antenna pattern taken out
    "curve_loss_db": "float64",  # the same, brought to the band's typical mast and clutter, to plot beside its curve
    "default_error_db": "float64",  # predicted less measured level, so positive is optimistic
    "portable_error_db": "float64",  # held out, where the data could be split
    "local_error_db": "float64",  # held out; NaN without a local layer, and at places that validation did not draw
}


@dataclass(repr=False)
class Evidence:
    """The outdoor places in `PLACE_COLUMNS`, the indoor spots, and the ledger."""

    places: pd.DataFrame = field(default_factory=pd.DataFrame)
    spots: pd.DataFrame = field(default_factory=pd.DataFrame)
    ledger: Ledger = field(default_factory=Ledger)

    def __repr__(self) -> str:
        return f"<Evidence: {len(self.places):,} rows in .places, {len(self.spots):,} in .spots>"
