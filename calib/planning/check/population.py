"""Devices spread evenly over a network, outdoors, each on the cell that it chose."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core.findings import Finding
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.planning.basis import Basis
from calib.planning.network import Network, plan_network
from calib.prediction import curves, serving
from calib.prediction.channels import SUBCARRIER_HZ, downlink_mcl_db, uplink_mcl_db
from calib.prediction.links import carrier_mhz
from calib.prediction.penetration import npi_dbm
from calib.propagation.arrays import Floats, floats, lg
from calib.settings.campaign import Settings

_DEVICES = 12_000
_GRID_PIXELS, _NETWORK_PIXELS = 2000, 4000


@dataclass(frozen=True)
class Population:
    """Arrays with a value for each device. Its coupling loss is `median_db` plus `shadowing_db`."""

    band: BandModel
    freq_mhz: float
    sites: int | None
    """None on a grid."""
    surroundings: Surroundings | None
    median_db: Floats
    shadowing_db: Floats
    distance_m: Floats
    decades_beyond: Floats
    """How far the model is carried beyond what was measured."""
    extrapolated_share: float
    uplink_mcl_db: Floats
    downlink_mcl_db: Floats
    notes: list[Finding]


def on_sites(parameters: ParameterSet, settings: Settings, sites: pd.DataFrame) -> Population:
    """Devices in a real network."""
    radio = settings.radio
    coarse = settings.coverage.model_copy(update={"resolution_m": None})
    network = plan_network(parameters, coarse, sites, _NETWORK_PIXELS)
    if not (radio.terrain or radio.clutter):
        return _populate(parameters, settings, network, None)
    surroundings = Surroundings(radio.terrain, radio.clutter)
    pixels = network.grid.plane.degrees(network.grid.points_m)
    notes = network.notes + surroundings.check_cover(pixels, pixels)
    return _populate(parameters, settings, replace(network, notes=notes), surroundings)


def on_grid(parameters: ParameterSet, settings: Settings, spacing_m: float) -> Population:
    """Devices on an endless hexagonal grid of typical sites."""
    endless = {"spacing_m": spacing_m, "boundary": None, "area_km2": None, "resolution_m": None}
    network = plan_network(parameters, settings.coverage.model_copy(update=endless), None, _GRID_PIXELS)
    network = Basis(parameters, settings).in_area_type(replace(network, notes=[]))
    return _populate(parameters, settings, network, None)


def _populate(
    parameters: ParameterSet, settings: Settings, network: Network, surroundings: Surroundings | None
) -> Population:
    servers = network.servers(parameters, surroundings)
    devices = servers.draw(_DEVICES)
    rank = (servers.cell[devices.point] == devices.cell[:, None]).argmax(axis=1)
    median_db = floats(servers.coupling_loss_db[devices.point, rank])
    freq_mhz = float(carrier_mhz(network.cells).fillna(parameters.radio.freq_mhz).quantile(0.5, interpolation="lower"))
    area_types = network.cells.area_type.mode()
    band = curves.band_for(parameters.outdoor, freq_mhz, area_types.get(0))
    beyond = np.maximum(devices.distance_m / (band.data.distance_m[1] if band.data else np.inf), 1)
    if band.data and band.data.best_server:  # it holds only for sites as dense as the measured ones
        beyond = np.maximum(beyond, serving.stretch(parameters, network.cells, network.grid.plane))
    return Population(
        band=band,
        freq_mhz=freq_mhz,
        sites=None if network.spacing_m else network.cells.site_id.nunique(),
        surroundings=surroundings,
        median_db=median_db,
        shadowing_db=devices.coupling_loss_db - median_db,
        distance_m=devices.distance_m,
        decades_beyond=lg(beyond),
        extrapolated_share=float(devices.extrapolated.mean()),
        uplink_mcl_db=_uplink_mcl_db(parameters, settings, network.cells.cell_id.take(devices.cell)),
        downlink_mcl_db=downlink_mcl_db(settings.budget, devices.rsrp_dbm + devices.coupling_loss_db),
        notes=network.notes,
    )


def _uplink_mcl_db(parameters: ParameterSet, settings: Settings, cell_id: pd.Series) -> Floats:
    """Against the stated NPI, else a draw from that of the device's cell, else of all cells, else thermal noise."""
    noise = parameters.indoor.npi if parameters.indoor else None
    pooled = npi_dbm(parameters, SUBCARRIER_HZ)
    if settings.budget.npi_dbm is not None or noise is None or pooled is None:
        mcl_db = uplink_mcl_db(settings.budget, settings.budget.npi_dbm, settings.indoor.npi_bandwidth_hz)
        return np.full(len(cell_id), mcl_db)
    rng = np.random.default_rng(1)
    levels_dbm, devices_of = pooled.draw(rng, len(cell_id)), cell_id.groupby(cell_id.array).indices
    for cell in noise.cells:
        if cell.cell_id in devices_of:
            own = devices_of[cell.cell_id]
            levels_dbm[own] = rng.choice(cell.deciles_dbm, len(own)) + 10 * lg(SUBCARRIER_HZ / noise.bandwidth_hz)
    return uplink_mcl_db(settings.budget, levels_dbm)
