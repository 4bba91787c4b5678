"""The two cities that ship with calib. `python -m calib.simulation.samples FOLDER` writes the small one."""

import sys
from pathlib import Path

from calib.simulation.buildings import Buildings
from calib.simulation.city import City, simulate
from calib.simulation.drive import Drive
from calib.simulation.faults import Faults
from calib.simulation.field_files import write_field_files
from calib.simulation.world import Network, Propagation

_DENSE_CITY = Propagation(loss_1km_db=140)
_FAULTS = Faults(azimuths=1, das_cells=1)
_FLOOR_DBM = -135.0  # 164 dB below the cells' power


def demo_city(*, modem: bool = False) -> City:
    """The city of `calib demo`. A modem logs one cell where a scanner logs nine, so it is driven farther."""
    return simulate(
        propagation=_DENSE_CITY,
        drive=Drive(route_km=150, step_m=30, log="serving") if modem else Drive(route_km=90, step_m=30),
        buildings=Buildings(count=60),
        faults=_FAULTS,
        floor_dbm=_FLOOR_DBM,
    )


def small_city() -> City:
    """The campaign in the repository's folder `measurements`."""
    return simulate(
        network=Network(sites=7),
        propagation=_DENSE_CITY,
        drive=Drive(route_km=35, step_m=50, scanned_sites=2),
        buildings=Buildings(count=30, spots=1, readings=2),
        faults=_FAULTS,
        floor_dbm=_FLOOR_DBM,
    )


if __name__ == "__main__":
    write_field_files(small_city(), Path(sys.argv[1]))
