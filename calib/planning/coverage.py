"""Coverage of a network, by the default model and by the calibrated one."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calib.core.findings import Finding
from calib.core.language import Lang
from calib.core.placement import Placement, class_of
from calib.core.progress import Progress, silent
from calib.core.record import Estimate, Record
from calib.core.result import PlottedResult, Result
from calib.geodata.cells import total_tilt_deg
from calib.parameters.schema.root import ParameterSet
from calib.planning import overlay
from calib.planning.caveats import simulation_findings
from calib.planning.network import PlannedNetwork
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.planning.uncertainty import estimate
from calib.prediction import channels
from calib.prediction.devices import served_share
from calib.prediction.servers import Servers
from calib.propagation.arrays import Floats, lg
from calib.propagation.noise import thermal_noise_dbm
from calib.settings.campaign import Settings

_PIXELS = 250_000
_TERRAIN_PIXELS = 15_000  # a profile for each of eight sites costs twenty times as much for each pixel


class LevelShare(Record):
    """The share of the area on which the RSRP is at least some level."""

    level_dbm: float
    share: Estimate


class PlacementCoverage(Record):
    """Devices of one placement, spread evenly over the area, each on the cell that it hears best."""

    levels: list[LevelShare]
    classes: dict[str, float]
    """The share of each coverage class, outage among them."""
    served: Estimate
    """The share within the target MCL and the MCL of both links."""
    mcl_db: float
    """The least of those three, for the median device."""
    median_rsrp_dbm: float
    coupling_loss_db: float
    """What the target share of devices stays within."""
    median_sinr_db: float
    p05_sinr_db: float
    """SINR is that of each pixel's median levels, without shadowing."""
    weak_share: float
    """The share of the area on which fewer than the target share of devices are served."""
    extrapolated_share: float


class Suggestion(Record):
    """A cell whose antenna is worth changing. Tilt is mechanical and electrical together."""

    cell_id: str
    azimuth_deg: float | None
    suggested_azimuth_deg: float | None
    tilt_deg: float | None
    suggested_tilt_deg: float | None


class WhatIf(Record):
    """NB-IoT on some of the sites, for the deepest placement, by the portable layer."""

    placement: Placement
    sites_available: int
    site_ids: list[str]
    all_sites: PlacementCoverage
    inherited: PlacementCoverage
    """The chosen sites, with the azimuths and tilts that they have."""
    suggested: PlacementCoverage
    gain_db: float
    """How far the suggestions lower the coupling loss that the target share of devices stays within."""
    suggestions: list[Suggestion]


class Coverage(Result, Record):
    """The shares of an area that a network covers."""

    area_km2: float
    resolution_m: float
    sites: int
    """Those within the area; sites around it serve and interfere too."""
    site_spacing_m: float | None
    """Of a hexagonal layout; null for a site table."""
    target_share: float
    default: dict[Placement, PlacementCoverage]
    calibrated: dict[Placement, PlacementCoverage] | None
    """Null where nothing was measured."""
    what_if: WhatIf | None
    notes: list[Finding]

    def _brief(self) -> str:
        return f"{self.area_km2:.1f} km2, {self.sites:,} sites"

    def __call__(self, lang: Lang = "en") -> object:
        """This record is the attribute `summary` of a map, so that `summary()` works there as on other results."""
        return self.summary(lang)


@dataclass(frozen=True, repr=False)
class CoverageMap(PlottedResult):
    """A summary, and the pixels behind its calibrated figures, or behind the default ones if there are no others."""

    summary: Coverage = field()  # type: ignore[assignment]
    network: PlannedNetwork
    layers: dict[Placement, pd.DataFrame]
    """A row for each pixel inside the area. The columns are the medians `rsrp_dbm`, `sinr_db` and `coupling_loss_db`
    from the strongest cell; their `class`, as a position in `CLASSES`; `served_share`; and `extrapolated`."""
    suggested_cells: pd.DataFrame | None = None
    """The what-if's site table."""

    def image(self, placement: Placement, layer: str) -> Floats:
        """A `layer` of a `placement` as rows from north to south, NaN outside the area. `network.grid` places it."""
        return self.network.grid.image(self.layers[placement][layer].to_numpy())

    def _brief(self) -> str:
        return self.summary._brief()


def coverage_map_of(scenario: Scenario, pixels: int | None = None, progress: Progress = silent) -> CoverageMap:
    """Map the network of `scenario` in at most `pixels` unless a resolution is set, and report the `progress`."""
    simulation, wanted = Simulation(scenario), scenario.settings.coverage
    what_if = suggested_cells = None
    if wanted.one_in or wanted.use_sites:
        chosen = overlay.chosen_cells(simulation.network.with_pixels(_PIXELS), wanted).reset_index(drop=True)
        what_if, suggested_cells = _what_if(simulation, chosen)
        simulation = simulation.with_cells(chosen, local=True)
    pixels = pixels or (_TERRAIN_PIXELS if scenario.settings.radio.terrain else _PIXELS)
    coverage = coverage_of(simulation, simulation.network.with_pixels(pixels, wanted.resolution_m), progress)
    summary = coverage.summary.model_copy(update={"what_if": what_if})
    return CoverageMap(summary, coverage.network, coverage.layers, suggested_cells)


def coverage_of(simulation: Simulation, network: PlannedNetwork, progress: Progress = silent) -> CoverageMap:
    """The shares of the devices of `simulation`, and its map in the pixels of `network`. It reports its `progress`."""
    scenario, placements = simulation.scenario, simulation.scenario.shown_placements
    shown = simulation if scenario.is_calibrated else simulation.default
    layers = _layers(shown, network, placements, progress)
    default = shares = {name: _shares(shown, name, layers[name]) for name in placements}
    if scenario.is_calibrated:
        default = {name: _shares(simulation.default, name) for name in placements}
    summary = Coverage(
        area_km2=network.grid.area_km2,
        resolution_m=network.grid.resolution_m,
        sites=network.cells_inside.site_id.nunique(),
        site_spacing_m=network.spacing_m,
        target_share=scenario.settings.check.target_share,
        default=default,
        calibrated=shares if scenario.is_calibrated else None,
        what_if=None,
        notes=simulation_findings(shown, placements),
    )
    return CoverageMap(summary, network, layers)


def _layers(
    simulation: Simulation, network: PlannedNetwork, placements: list[Placement], progress: Progress
) -> dict[Placement, pd.DataFrame]:
    points_m = network.grid.points_m
    blocks, parts = np.array_split(points_m, -(-len(points_m) // _PIXELS)), []
    for number, block_m in enumerate(blocks):
        progress("Mapping coverage", number, len(blocks))
        servers = (
            simulation.servers
            if network is simulation.network
            else simulation.scenario.over_pixels(network, block_m).servers()
        )
        parts.append([_pixels(simulation, servers, placement) for placement in placements])
    return {name: pd.concat(own, ignore_index=True) for name, *own in zip(placements, *parts, strict=True)}


def _pixels(simulation: Simulation, servers: Servers, placement: Placement) -> pd.DataFrame:
    scenario, limits_db = simulation.scenario, simulation.served_within_db
    bpl, settings = scenario.bpl(placement), scenario.settings
    rsrp_dbm = servers.level_dbm - bpl.median_db
    loss_db = servers.power_dbm[servers.cell[:, 0]] - rsrp_dbm
    noise_dbm = thermal_noise_dbm(channels.SUBCARRIER_HZ, channels.downlink(settings.budget).noise_figure_db)
    interference_mw = settings.coverage.load * servers.interference_mw * 10 ** (-bpl.median_db / 10)
    columns = {
        "rsrp_dbm": rsrp_dbm,
        "sinr_db": rsrp_dbm - 10 * lg(interference_mw + 10 ** (noise_dbm / 10)),
        "coupling_loss_db": loss_db,
        "class": class_of(loss_db, loss_db > np.median(limits_db, axis=1)[servers.cell[:, 0]]),
        "served_share": served_share(servers, scenario.losses_of(placement, len(loss_db)), limits_db),
        "extrapolated": servers.extrapolated[:, 0],
    }
    return pd.DataFrame(columns, dtype=np.float32)


def _shares(simulation: Simulation, placement: Placement, pixels: pd.DataFrame | None = None) -> PlacementCoverage:
    settings, alone, devices = simulation.scenario.settings, {placement: 1.0}, simulation.devices(placement)
    pixels = _pixels(simulation, simulation.servers, placement) if pixels is None else pixels

    def at_least(level_dbm: float) -> Estimate:
        return estimate(simulation.share(alone, lambda links: links.coupling_loss_db - links.power_dbm, -level_dbm))

    return PlacementCoverage(
        levels=[LevelShare(level_dbm=level, share=at_least(level)) for level in settings.coverage.levels_dbm],
        classes={name: share[0] for name, share in simulation.classes(alone).items()},
        served=simulation.served(alone),
        mcl_db=min(simulation.limits_db(placement).values()),
        median_rsrp_dbm=np.median(devices.rsrp_dbm),
        coupling_loss_db=np.quantile(devices.coupling_loss_db, settings.check.target_share),
        median_sinr_db=pixels.sinr_db.median(),
        p05_sinr_db=pixels.sinr_db.quantile(0.05),
        weak_share=(pixels.served_share < settings.check.target_share).mean(),
        extrapolated_share=devices.extrapolated.mean(),
    )


def _what_if(simulation: Simulation, chosen: pd.DataFrame) -> tuple[WhatIf, pd.DataFrame]:
    scenario, cells = simulation.scenario, simulation.network.cells
    placement = scenario.shown_placements[-1]
    better = overlay.suggest_antennas(
        scenario.parameters, simulation.with_cells(chosen, local=False).network.with_pixels(_PIXELS)
    )
    trials = (simulation.with_cells(tried, local=False) for tried in (cells, chosen, better))
    all_sites, inherited, suggested = (
        _shares(trial if scenario.is_calibrated else trial.default, placement) for trial in trials
    )
    if suggested.coupling_loss_db >= inherited.coupling_loss_db:
        better, suggested = chosen, inherited
    what_if = WhatIf(
        placement=placement,
        sites_available=cells.site_id.nunique(),
        site_ids=list(chosen.site_id.unique()),
        all_sites=all_sites,
        inherited=inherited,
        suggested=suggested,
        gain_db=inherited.coupling_loss_db - suggested.coupling_loss_db,
        suggestions=_suggestions(chosen, better),
    )
    return what_if, better


def _suggestions(before: pd.DataFrame, after: pd.DataFrame) -> list[Suggestion]:
    table = before[["cell_id", "azimuth_deg"]].assign(
        suggested_azimuth_deg=after.azimuth_deg,
        tilt_deg=total_tilt_deg(before),
        suggested_tilt_deg=total_tilt_deg(after),
    )
    turned = np.abs(table.suggested_azimuth_deg - table.azimuth_deg % 360) > 0
    changed = table[turned | (np.abs(table.suggested_tilt_deg - table.tilt_deg) > 0)]
    return [Suggestion(**row) for row in changed.astype(object).where(changed.notna(), None).to_dict("records")]


def map_coverage(
    parameters: ParameterSet | None = None,
    settings: Settings | None = None,
    sites: pd.DataFrame | None = None,
    *,
    pixels: int | None = None,
) -> CoverageMap:
    """`calib.map_coverage` for inputs that are already read. A released example imports it from here."""
    return coverage_map_of(Scenario.of(parameters, settings, sites), pixels)
