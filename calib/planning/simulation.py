"""The one simulation behind every plan: random devices, each with its cell, coupling loss and link limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from calib.core.placement import CLASSES, MCL_CLASSES_DB, Placement
from calib.core.record import Estimate
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.planning.network import SPACING_PER_RADIUS, Network
from calib.planning.scenario import Mix, Scenario
from calib.planning.uncertainty import Replicates, estimate
from calib.prediction import channels, curves, version1
from calib.prediction.devices import Bpl, Devices, Servers
from calib.prediction.links import carrier_mhz
from calib.prediction.serving import CANDIDATE_SITES
from calib.propagation.arrays import Floats, Ints, Singles, floats

# Of each placement, so many are drawn that 400 lie beyond the target. The margin is then good to about 0.1 dB.
# Real sites get four times as many, as their area is less even than a grid's.
_DEVICES_BEYOND_TARGET, _DEVICES = 400, (2**13, 2**16)
_REPLICATED_DEVICES = 2000
_STEP_DB = 0.125
_EDGES_DB = np.arange(-200, 200 + _STEP_DB, _STEP_DB)
_NEAR_EDGES = 240  # on each side of the estimate; a replicate whose margin is 30 dB away is rare, and counts as so far


@dataclass(frozen=True)
class Links:
    """Devices (columns) under some replicates (rows). Arrays that no error moves have one row."""

    weight: Floats
    """The share of all devices that each stands for."""
    power_dbm: Floats
    coupling_loss_db: Floats | Singles
    uplink_mcl_db: Floats | Singles
    downlink_mcl_db: Floats

    def excess_db(self, mcl_db: float) -> Floats:
        """By how much the coupling loss exceeds the least of an MCL and both links' own. A served device has none."""
        limit_db = np.minimum(self.downlink_mcl_db, mcl_db).astype(self.coupling_loss_db.dtype)
        return np.asarray(self.coupling_loss_db - np.minimum(self.uplink_mcl_db, limit_db))


Quantity = Callable[[Links], Floats | Singles]


class Simulation:
    """The devices of a scenario, listed or spread evenly over its area. Parts are worked out when first asked for."""

    def __init__(self, scenario: Scenario, network: Network | None = None) -> None:
        self.scenario, self.replicates, self._network = scenario, Replicates.of(scenario), network
        self._devices: dict[Placement, Devices] = {}
        self._links: dict[Placement, tuple[Links, Links]] = {}
        self._bpl_error_db: dict[Placement, Singles] = {}
        self._grids: dict[float, Simulation] = {}

    @cached_property
    def network(self) -> Network:
        """The cells, and the area in the pixels over which the devices are spread."""
        return self._network or self.scenario.build_network()

    @cached_property
    def servers(self) -> Servers:
        """The strongest sites at each pixel."""
        return self.scenario.servers(self.network, self.network.grid.points_m)

    @cached_property
    def default(self) -> "Simulation":
        """The same devices as a planning tool's default model sees them."""
        return Simulation(self.scenario.default, self._network)

    def on_grid(self, radius_m: float) -> "Simulation":
        """The same devices on an endless grid with this cell radius."""
        if radius_m not in self._grids:
            self._grids[radius_m] = Simulation(self.scenario.on_grid(radius_m * SPACING_PER_RADIUS))
            self._grids[radius_m]._bpl_error_db = self._bpl_error_db
        return self._grids[radius_m]

    def with_cells(self, cells: pd.DataFrame, *, local: bool) -> "Simulation":
        """The same area under other cells. The local layer holds only if they are some of the same."""
        network, is_real = replace(self.network, cells=cells.reset_index(drop=True)), self.scenario.cells is not None
        scenario = replace(self.scenario, cells=network.cells if is_real else None, local=local and self.scenario.local)
        return Simulation(scenario, network)

    def with_known_bpl(self) -> Self:
        """The same devices, with the errors that would remain after measuring every building."""
        other = type(self)(self.scenario, self.network)
        other.replicates, other._devices = self.replicates.with_known_bpl(), self._devices
        return other

    def with_parameters(self, parameters: ParameterSet, *, same_outdoors: bool) -> "Simulation":
        """The same devices under other parameters, which are taken at their word."""
        other = Simulation(replace(self.scenario, parameters=parameters, exact=True), self.network)
        if same_outdoors and self.scenario.listed is None:
            other.servers = self.servers
        return other

    def ground(self, placement: Placement, most: int, sites: int = CANDIDATE_SITES) -> tuple[Servers, Bpl]:
        """The strongest sites and the BPL where a placement's devices are: at `most` of the listed ones."""
        scenario, network, listed = self.scenario, self.network, self.scenario.listed
        if listed is None:
            servers = (
                self.servers if sites == CANDIDATE_SITES else scenario.servers(network, network.grid.points_m, sites)
            )
            return servers, scenario.bpl(placement)
        own = listed[listed.placement == placement]
        count = min(len(own), most)
        return scenario.at_devices(network, own.take(np.arange(count) * len(own) // count), sites)

    def devices(self, placement: Placement) -> Devices:
        """The devices of a placement, by the estimate."""
        if placement not in self._devices:
            needed = _DEVICES_BEYOND_TARGET / (1 - self.scenario.settings.check.target_share)
            count = int(np.clip(2 ** np.ceil(np.log2(needed)), *_DEVICES)) * (1 if self.network.spacing_m else 4)
            servers, bpl = self.ground(placement, count)
            self._devices[placement] = servers.draw(count, bpl, self.scenario.bpl_correlation(placement))
        return self._devices[placement]

    @cached_property
    def cell_limits_db(self) -> tuple[Floats, Floats]:
        """For each cell: a row of equally likely uplink MCLs, and its downlink MCL."""
        scenario, cells = self.scenario, self.network.cells
        return scenario.uplink_mcl_db(cells), channels.downlink_mcl_db(
            scenario.settings.budget, scenario.power_dbm(cells)
        )

    @property
    def served_within_db(self) -> Floats:
        """For each cell, a row of equally likely coupling losses up to which a device is served."""
        uplink_db, downlink_db = self.cell_limits_db
        return np.minimum(uplink_db, np.minimum(downlink_db, self.scenario.settings.check.mcl_db)[:, None])

    def links(self, placement: Placement) -> Links:
        """The links of `devices`."""
        return self.links_of(self.devices(placement))

    def links_of(self, devices: Devices) -> Links:
        """Each device's limits on its cell, or on each of its cells."""
        uplink_db, downlink_db = self.cell_limits_db
        return Links(
            weight=np.full(len(devices.cell), 1 / len(devices.cell)),
            power_dbm=devices.rsrp_dbm + devices.coupling_loss_db,
            coupling_loss_db=devices.coupling_loss_db,
            uplink_mcl_db=uplink_db[devices.cell.T, (devices.noise_probability * uplink_db.shape[1]).astype(np.intp)].T,
            downlink_mcl_db=downlink_db[devices.cell],
        )

    def cdf(self, mix: Mix, quantity: Quantity, at_db: Floats = _EDGES_DB) -> Floats:
        """For each replicate (rows), the share of a mix whose quantity is at most each of some evenly spaced values."""
        return floats(
            sum(
                share * np.vstack([_cdf(quantity(links), links.weight, at_db) for links in self._replicated(placement)])
                for placement, share in mix.items()
            )
        )

    def share(self, mix: Mix, quantity: Quantity, limit_db: float = 0) -> Floats:
        """For each replicate, the share of a mix whose quantity is at most a limit."""
        return floats(
            sum(
                share
                * np.hstack([(quantity(links) <= limit_db) @ links.weight for links in self._replicated(placement)])
                for placement, share in mix.items()
            )
        )

    def served(self, mix: Mix) -> Estimate:
        """The share of a mix within the target MCL and the MCL of both links."""
        return estimate(self.replicates.realised_share(self.share(mix, self._excess_db)))

    def margin_db(self, mix: Mix) -> Estimate:
        """The further loss that every device could bear before the served share fell below the target."""
        needed, parts = (
            self.replicates.needed_share(),
            ((self._replicated(name)[0], part) for name, part in mix.items()),
        )
        whole = sum(part * _cdf(self._excess_db(links), links.weight, _EDGES_DB)[0] for links, part in parts)
        middle = np.searchsorted(whole, needed[0])
        edges_db = _EDGES_DB[max(middle - _NEAR_EDGES, 0) : middle + _NEAR_EDGES]
        rows = zip(needed, self.cdf(mix, self._excess_db, edges_db), strict=True)
        return estimate(floats([-np.interp(share, row, edges_db) for share, row in rows]), 2)

    def classes(self, mix: Mix) -> dict[str, Floats]:
        """By replicate, the share of each coverage class. Outage is beyond the last class or either link's MCL."""
        within = [self.share(mix, partial(Links.excess_db, mcl_db=mcl_db)) for mcl_db in MCL_CLASSES_DB.values()]
        return dict(zip(CLASSES, np.diff(within, axis=0, prepend=0, append=1).clip(0), strict=True))

    def limits_db(self, placement: Placement) -> dict[str, float]:
        """The target MCL, and that of each link for the median device."""
        links = self.links(placement)
        uplink_db, downlink_db = (round(float(np.median(db)), 2) for db in (links.uplink_mcl_db, links.downlink_mcl_db))
        return {"target": self.scenario.settings.check.mcl_db, "uplink": uplink_db, "downlink": downlink_db}

    def bpl_error_db(self, placement: Placement) -> Singles:
        """`Replicates.bpl_db`, which is slow and the same on every grid."""
        if placement not in self._bpl_error_db:
            self._bpl_error_db[placement] = self.replicates.bpl_db(placement)
        return self._bpl_error_db[placement]

    def _excess_db(self, links: Links) -> Floats:
        return links.excess_db(self.scenario.settings.check.mcl_db)

    def _replicated(self, placement: Placement) -> tuple[Links, Links]:
        """All devices by the estimate, and a sample of them under every other replicate, each on the same cell.

        The sample is stratified by the excess loss, most finely at the weak end, on which a verdict turns.
        """
        if placement not in self._links:
            every = self.links(placement)
            edges = np.unique((len(every.weight) * np.linspace(0, 1, _REPLICATED_DEVICES) ** 2).round().astype(np.intp))
            chosen = np.argsort(-self._excess_db(every))[(edges[:-1] + edges[1:]) // 2]
            error_db = self._outdoor_error_db(self.devices(placement), chosen)
            error_db += self.bpl_error_db(placement)[:, self.devices(placement).bpl_rank[chosen]]
            sample = Links(
                weight=np.diff(edges) / edges[-1],
                power_dbm=every.power_dbm[chosen],
                coupling_loss_db=every.coupling_loss_db[chosen].astype(np.float32) + error_db[1:],
                uplink_mcl_db=every.uplink_mcl_db[chosen].astype(np.float32) - self.replicates.npi_db[1:],
                downlink_mcl_db=every.downlink_mcl_db[chosen],
            )
            self._links[placement] = every, sample
        return self._links[placement]

    @cached_property
    def _bands(self) -> tuple[Ints, list[BandModel]]:
        """For each cell the number of its model, and those models."""
        cells, outdoor = self.network.cells, self.scenario.parameters.outdoor
        keys = zip(carrier_mhz(cells).fillna(self.scenario.freq_mhz), cells.area_type.fillna(""), strict=True)
        kind, distinct = pd.Series(list(keys)).factorize()
        return kind, [curves.band_for(outdoor, freq_mhz, area_type or None) for freq_mhz, area_type in distinct]

    def _outdoor_error_db(self, devices: Devices, chosen: Ints) -> Singles:
        parameters, cells = self.scenario.parameters, self.network.cells
        error_db, (kind, bands) = np.empty((len(self.replicates.npi_db), len(chosen)), np.float32), self._bands
        for number, band in enumerate(bands):
            rows = chosen[own := np.flatnonzero(kind[devices.cell[chosen]] == number)]
            # A curve of the serving cell holds only for sites as dense as the measured ones.
            stretch = version1.stretch(parameters, cells, self.network.grid.plane) if band.holds_selection_gain else 1
            distance_m, shadowing_db = devices.distance_m[rows], devices.shadowing_db[rows]
            error_db[:, own] = self.replicates.outdoor_db(band, distance_m, shadowing_db, stretch)
        return error_db


def _cdf(values_db: Floats | Singles, weight: Floats, at_db: Floats) -> Floats:
    rows_db, bins = np.asarray(values_db, np.float32).reshape(-1, len(weight)), len(at_db) + 1
    position = np.ceil((rows_db - float(at_db[0])) / float(at_db[1] - at_db[0])).clip(0, bins - 1).astype(np.intp)
    position += bins * np.arange(len(rows_db))[:, None]
    counts = np.bincount(position.ravel(), np.tile(weight, len(rows_db)), bins * len(rows_db))
    return floats(counts.reshape(-1, bins)[:, :-1].cumsum(axis=1))
