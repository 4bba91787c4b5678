"""The one simulation behind every plan: random devices, each with its cell, coupling loss and link limits.

A figure comes as an array. Its first entry is the estimate, for which each device draws an error of the parameter set
for itself. Each other entry is a replicate, in which all devices share one draw from the posterior instead.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from calib.core.placement import CLASSES, MCL_CLASSES_DB, Placement
from calib.core.record import Estimate
from calib.geodata.masts import SPACING_PER_RADIUS
from calib.geodata.plane import Plane
from calib.parameters.priors import CORRELATION_DISTANCE_M
from calib.parameters.schema.root import ParameterSet
from calib.planning.network import PlannedNetwork
from calib.planning.scenario import Mix, Scenario
from calib.planning.uncertainty import Replicates, estimate
from calib.prediction import channels, serving_curve
from calib.prediction.devices import Devices
from calib.prediction.links import as_tilted, build_links
from calib.prediction.penetration import PointLosses
from calib.prediction.search import Search
from calib.prediction.servers import Servers
from calib.prediction.strongest import CANDIDATE_SITES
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
        """By how many dB the coupling loss exceeds the least of `mcl_db` and both links' own. If served, by none."""
        limit_db = np.minimum(self.downlink_mcl_db, mcl_db).astype(self.coupling_loss_db.dtype)
        return np.asarray(self.coupling_loss_db - np.minimum(self.uplink_mcl_db, limit_db))


Quantity = Callable[[Links], Floats | Singles]


class Simulation:
    """The devices of a scenario, listed or spread evenly over its area. Parts are worked out when first asked for."""

    def __init__(
        self, scenario: Scenario, network: PlannedNetwork | None = None, replicates: Replicates | None = None
    ) -> None:
        """Simulate `scenario`, on its own network and replicates unless a `network` or `replicates` are given."""
        self.scenario, self.replicates, self._network = scenario, replicates or Replicates(scenario), network
        self._devices: dict[Placement, tuple[Search, Devices]] = {}
        self._links: dict[Placement, tuple[Links, Links]] = {}
        self._grids: dict[float, Simulation] = {}

    @cached_property
    def network(self) -> PlannedNetwork:
        """The cells, and the area in the pixels over which the devices are spread."""
        return self._network or self.scenario.build_network()

    @cached_property
    def servers(self) -> Servers:
        """The strongest sites at each pixel."""
        return self.scenario.over_pixels(self.network, self.network.grid.points_m).servers()

    @cached_property
    def default(self) -> "Simulation":
        """The same devices as a planning tool's default model sees them."""
        return Simulation(self.scenario.default, self._network)

    def on_grid(self, radius_m: float) -> "Simulation":
        """The same devices on an endless grid with the cell radius `radius_m`."""
        if radius_m not in self._grids:
            scenario = self.scenario.on_grid(radius_m * SPACING_PER_RADIUS)
            self._grids[radius_m] = Simulation(scenario, replicates=self.replicates)
        return self._grids[radius_m]

    def with_cells(self, cells: pd.DataFrame, *, local: bool) -> "Simulation":
        """The same area under other `cells`. The `local` layer holds only if they are some of the same."""
        network, is_real = replace(self.network, cells=cells.reset_index(drop=True)), self.scenario.cells is not None
        scenario = replace(self.scenario, cells=network.cells if is_real else None, local=local and self.scenario.local)
        return Simulation(scenario, network, self.replicates)

    def with_known_bpl(self) -> "Simulation":
        """The same devices, with the errors that would remain after measuring every building."""
        other = Simulation(self.scenario, self.network, self.replicates.with_known_bpl())
        other._devices = self._devices
        return other

    def with_parameters(self, parameters: ParameterSet, *, same_outdoors: bool) -> "Simulation":
        """The same devices under other `parameters`, with no replicates. With `same_outdoors` the servers are kept."""
        other = Simulation(replace(self.scenario, parameters=parameters, exact=True), self.network)
        if same_outdoors and self.scenario.listed is None:
            other.servers = self.servers
        return other

    def ground(
        self, placement: Placement, most: int, sites: int = CANDIDATE_SITES
    ) -> tuple[Search, Servers, PointLosses]:
        """Where the devices of a `placement` are, at `most` of the listed ones; so many `sites` there; and the BPL."""
        scenario, network, listed = self.scenario, self.network, self.scenario.listed
        if listed is None:
            search = scenario.over_pixels(network, network.grid.points_m)
            servers = self.servers if sites == CANDIDATE_SITES else search.servers(sites)
            return search, servers, scenario.losses_of(placement, len(search.points_m))
        own = listed[listed.placement == placement]
        count = min(len(own), most)
        own = own.take(np.arange(count) * len(own) // count)
        search = scenario.at_points(own)
        return search, search.servers(sites), scenario.losses_at(own)

    def devices(self, placement: Placement) -> Devices:
        """The devices of a `placement`, for the estimate."""
        if placement not in self._devices:
            needed = _DEVICES_BEYOND_TARGET / (1 - self.scenario.settings.check.target_share)
            count = int(np.clip(2 ** np.ceil(np.log2(needed)), *_DEVICES)) * (1 if self.network.spacing_m else 4)
            search, servers, losses = self.ground(placement, count)
            self._devices[placement] = search, Devices.spread(servers, losses, count)
        return self._devices[placement][1]

    def weakest_paths(self, placement: Placement, share: float) -> pd.DataFrame:
        """The paths to their cells, as `build_links` gives them, of the weakest `share` of a `placement`'s devices."""
        excess_db = self._excess_db(self.links(placement))
        weakest = np.flatnonzero(excess_db >= np.quantile(excess_db, 1 - share))
        return self._paths(placement, weakest[:: len(weakest) // _REPLICATED_DEVICES + 1])

    @cached_property
    def cell_limits_db(self) -> tuple[Floats, Floats]:
        """For each cell: a row of equally likely uplink MCLs, and its downlink MCL."""
        scenario, cells = self.scenario, self.network.cells
        power_dbm = floats(cells.rs_power_dbm.fillna(scenario.parameters.radio.rs_power_dbm))
        return scenario.uplink_mcl_db(cells), channels.downlink_mcl_db(scenario.settings.budget, power_dbm)

    @cached_property
    def served_within_db(self) -> Singles:
        """For each cell, a row of equally likely coupling losses up to which a device is served."""
        uplink_db, downlink_db = self.cell_limits_db
        limits_db = np.minimum(uplink_db, np.minimum(downlink_db, self.scenario.settings.check.mcl_db)[:, None])
        return np.asarray(limits_db, np.float32)

    def links(self, placement: Placement) -> Links:
        """The links of the `devices` of a `placement`."""
        devices, (uplink_db, downlink_db) = self.devices(placement), self.cell_limits_db
        return Links(
            weight=np.full(len(devices.cell), 1 / len(devices.cell)),
            power_dbm=devices.servers.power_dbm[devices.cell],
            coupling_loss_db=devices.coupling_loss_db,
            uplink_mcl_db=devices.limit_db(uplink_db),
            downlink_mcl_db=downlink_db[devices.cell],
        )

    def cdf(self, mix: Mix, quantity: Quantity, at_db: Floats) -> Floats:
        """By replicate (rows), the share of a `mix` whose `quantity` is at most each of the evenly spaced `at_db`."""
        return self._realised(self._mixed(mix, lambda links: _cdf(quantity(links), links.weight, at_db)))

    def share(self, mix: Mix, quantity: Quantity, limit_db: float = 0) -> Floats:
        """By replicate, the share of a `mix` whose `quantity` is at most `limit_db`."""
        expected = self._mixed(mix, lambda links: ((quantity(links) <= limit_db) @ links.weight).reshape(-1, 1))
        return self._realised(expected)[:, 0]

    def served(self, mix: Mix) -> Estimate:
        """The share of a `mix` within the target MCL and the MCL of both links."""
        return estimate(self.share(mix, self._excess_db))

    def margin_db(self, mix: Mix) -> Estimate:
        """The further loss in dB that every device of a `mix` could bear before the served share missed the target."""
        target, count = self.scenario.settings.check.target_share, self._independent_devices
        needed = np.full(1 + len(self.replicates.list_probability), target)
        if count:  # the expected share at which that of the list meets the target is a beta quantile
            served = np.ceil(target * count - 1e-9)
            needed[1:] = betaincinv(served, count + 1 - served, 1 - self.replicates.list_probability)
        every = [self._replicated(name)[0] for name in mix]
        weight = np.concatenate([share * links.weight for share, links in zip(mix.values(), every, strict=True)])
        whole = _cdf(np.concatenate([self._excess_db(links) for links in every]), weight, _EDGES_DB)[0]
        middle = np.searchsorted(whole, target)
        near = np.s_[max(middle - _NEAR_EDGES, 0) : middle + _NEAR_EDGES]
        drawn = sum(
            share * _cdf(self._excess_db(links), links.weight, _EDGES_DB[near])
            for links, share in ((self._replicated(name)[1], share) for name, share in mix.items())
        )
        rows = zip(needed, np.vstack([whole[near], drawn]), strict=True)
        return estimate(floats([-np.interp(share, row, _EDGES_DB[near]) for share, row in rows]), 2)

    def classes(self, mix: Mix) -> dict[str, Floats]:
        """By replicate, the share of a `mix` in each coverage class. Outage is beyond the last, or a link's MCL."""
        within = [self.share(mix, partial(Links.excess_db, mcl_db=mcl_db)) for mcl_db in MCL_CLASSES_DB.values()]
        return dict(zip(CLASSES, np.diff(within, axis=0, prepend=0, append=1).clip(0), strict=True))

    def limits_db(self, placement: Placement) -> dict[str, float]:
        """The target MCL in dB, and that of each link for the median device of a `placement`."""
        links = self.links(placement)
        uplink_db, downlink_db = (round(float(np.median(db)), 2) for db in (links.uplink_mcl_db, links.downlink_mcl_db))
        return {"target": self.scenario.settings.check.mcl_db, "uplink": uplink_db, "downlink": downlink_db}

    def _excess_db(self, links: Links) -> Floats:
        return links.excess_db(self.scenario.settings.check.mcl_db)

    def _mixed(self, mix: Mix, view: Callable[[Links], Floats]) -> Floats:
        return floats(sum(share * np.vstack(list(map(view, self._replicated(name)))) for name, share in mix.items()))

    def _realised(self, expected: Floats) -> Floats:
        """By replicate, the shares that a list has in fact. Over an area they are the expected shares."""
        if not (count := self._independent_devices):
            return expected
        from scipy.stats import binom

        drawn = binom.ppf(self.replicates.list_probability[:, None], count, expected[1:].clip(0, 1)) / count
        return np.vstack([expected[:1], drawn])

    @cached_property
    def _independent_devices(self) -> int | None:
        """Kish's effective number. Devices within the correlation distance of shadowing are taken to fare alike."""
        if (listed := self.scenario.listed) is None or self.scenario.exact:
            return None
        side_m = self.scenario.band.correlation_distance_m or CORRELATION_DISTANCE_M
        east, north = (Plane(listed.lat, listed.lon).metres(listed.lat, listed.lon) // side_m).T
        sizes = np.unique(east + 1j * north, return_counts=True)[1]
        return max(round(len(listed) ** 2 / float(np.sum(sizes**2.0))), 1)

    def _replicated(self, placement: Placement) -> tuple[Links, Links]:
        """All devices for the estimate, and a sample of them under every replicate, each on the same cell.

        The sample is stratified by the excess loss, most finely at the weak end, on which a verdict turns.
        """
        if placement not in self._links:
            every, own_error_db = self.links(placement), self.devices(placement).error_db
            edges = np.unique((len(every.weight) * np.linspace(0, 1, _REPLICATED_DEVICES) ** 2).round().astype(np.intp))
            chosen = np.argsort(own_error_db - self._excess_db(every))[(edges[:-1] + edges[1:]) // 2]
            loss_db = (every.coupling_loss_db - own_error_db)[chosen].astype(np.float32)
            sample = Links(
                weight=np.diff(edges) / edges[-1],
                power_dbm=every.power_dbm[chosen],
                coupling_loss_db=loss_db + self._errors_db(placement, chosen),
                uplink_mcl_db=every.uplink_mcl_db[chosen] - self.replicates.npi_db,
                downlink_mcl_db=every.downlink_mcl_db[chosen],
            )
            self._links[placement] = every, sample
        return self._links[placement]

    def _paths(self, placement: Placement, chosen: Ints) -> pd.DataFrame:
        (search, devices), parameters = self._devices[placement], self.scenario.parameters
        paths, cells = search.paths(devices.point[chosen], devices.cell[chosen]), as_tilted(parameters, search.cells)
        return build_links(paths, cells, parameters.radio, parameters.patterns, search.surroundings)

    def _errors_db(self, placement: Placement, chosen: Ints) -> Singles:
        """By replicate, the error of the loss of some devices, outdoors and through the walls."""
        if self.scenario.exact:
            return np.empty((0, len(chosen)), np.float32)
        (search, devices), parameters = self._devices[placement], self.scenario.parameters
        point, links = devices.point[chosen], self._paths(placement, chosen)
        stretch = serving_curve.stretch(parameters, search.cells, search.plane)
        bpl_db = self.replicates.bpl_db(placement)[:, devices.bpl_rank[chosen]] * ~devices.losses.is_surveyed[point]
        return np.asarray(self.replicates.outdoor_db(links, devices.shadowing_db[:, chosen], stretch) + bpl_db)


def _cdf(values_db: Floats | Singles, weight: Floats, at_db: Floats) -> Floats:
    rows_db, bins = np.asarray(values_db, np.float32).reshape(-1, len(weight)), len(at_db) + 1
    position = np.ceil((rows_db - float(at_db[0])) / float(at_db[1] - at_db[0])).clip(0, bins - 1).astype(np.intp)
    position += bins * np.arange(len(rows_db))[:, None]
    counts = np.bincount(position.ravel(), np.tile(weight, len(rows_db)), bins * len(rows_db))
    return floats(counts.reshape(-1, bins)[:, :-1].cumsum(axis=1))
