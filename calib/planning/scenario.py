"""Everything that a planning question fixes, resolved once from the parameter set and the settings."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.core.placement import INDOOR_PLACEMENTS, PLACEMENTS, Placement
from calib.geodata.masts import SPACING_PER_RADIUS, typical_spacing_m
from calib.geodata.plane import Plane
from calib.geodata.surroundings import Surroundings
from calib.parameters import curves
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import textbook_parameters, uncalibrated
from calib.planning.network import (
    FARTHEST_M,
    STUDY_SPACING_M,
    PlannedNetwork,
    hexagonal_network,
    network_around,
    real_network,
    usable_cells,
)
from calib.prediction import channels
from calib.prediction.links import carrier_mhz
from calib.prediction.penetration import (
    PointLosses,
    measured_placements,
    npi_dbm,
    penetration_at,
    penetration_for,
    placement_losses,
)
from calib.prediction.search import LOCAL_SITES_OF_AREAS, Search, in_blocks, outdoor_cells
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.distribution import Distribution
from calib.settings.campaign import Settings
from calib.settings.plan import CellKeys, PlanSettings

Mix = dict[Placement, float]
"""The share of the devices in each placement."""

_NOISE_PROBABILITIES = (np.arange(50) + 0.5) / 50
_CELL_KEYS = set(CellKeys.model_fields)


@dataclass(frozen=True)
class Scenario:
    """A network and its area, a carrier, devices, their penetration loss, the uplink noise and both links' limits."""

    parameters: ParameterSet
    """With the cells and the device that are planned for, in place of those of the test."""
    settings: Settings
    plan: PlanSettings
    cells: pd.DataFrame | None
    """The real cells that devices may use; None on a grid."""
    freq_mhz: float
    local: bool
    """Whether the cells are as they were measured, so that the local layer applies."""
    exact: bool = False
    """The parameters are taken at their word, as a planning tool takes them."""
    notes: tuple[Finding, ...] = ()
    listed: pd.DataFrame | None = None
    """Real devices in `SAMPLE_COLUMNS`, in place of a mix that is spread over the area."""
    given_maps: Surroundings | None = None
    """In place of those that the settings name."""

    @classmethod
    def of(cls, parameters: ParameterSet | None, settings: Settings | None, sites: pd.DataFrame | None = None) -> Self:
        """Plan on `sites`, else on a grid if `settings` ask for one, else on the stored cells, else on a grid.

        Without `parameters`, the textbook model that the settings name stands in.
        """
        settings = settings or Settings()
        plan = settings.merged_plan()
        if sites is not None and plan.wants_grid:
            raise CalibError("--sites gives a real network; --grid, --spacing-m and --radius-m a grid. Give one.")
        notes = [] if parameters is None else _unused_radio_keys(parameters, settings)
        parameters = _with_what_ifs(parameters or _textbook(settings), plan)
        cells, freq_mhz = None, plan.carrier_mhz or plan.band_mhz or parameters.radio.freq_mhz
        if sites is not None or (parameters.cells and not plan.wants_grid):
            cells, band_notes = usable_cells(parameters, plan, outdoor_cells(parameters, sites))
            carriers_mhz = carrier_mhz(cells).fillna(freq_mhz)
            if nominal_band_mhz(freq_mhz) not in nominal_band_mhz(carriers_mhz.to_numpy()):
                freq_mhz = float(carriers_mhz.quantile(0.5, interpolation="lower"))
            notes += band_notes
        local = settings.fit.local and not (plan.carrier_mhz or plan.freq_mhz or plan.height_m or cells is None)
        return cls(parameters, settings, plan, cells, freq_mhz, local, notes=tuple(notes))

    def with_notes(self, notes: Iterable[Finding]) -> Self:
        """The same question, with the `notes` about a table that was read for it."""
        return replace(self, notes=(*self.notes, *notes))

    def with_devices(self, devices: pd.DataFrame) -> Self:
        """The same question about real `devices`, each with a position and a placement. Their counts are the mix."""
        if self.cells is None:
            raise CalibError(
                "--devices needs real sites: give --sites, and none of --grid, --spacing-m and --radius-m."
            )
        plane = Plane(devices.lat, devices.lon)
        masts = KDTree(plane.metres(self.cells.lat, self.cells.lon))
        is_near = masts.query(plane.metres(devices.lat, devices.lon))[0] <= FARTHEST_M
        if not is_near.any():
            raise CalibError(
                f"Every device is over {FARTHEST_M / 1000:.0f} km from all sites. Check their positions and --crs."
            )
        notes = (
            []
            if is_near.all()
            else [
                finding("devices_far", count=(~is_near).sum(), km=FARTHEST_M / 1000, row=devices.index[~is_near][0] + 1)
            ]
        )
        notes += [finding("devices_replace_area")] if self.settings.check.mix or self.plan.boundary else []
        listed = devices[is_near].take(np.concatenate(in_blocks(devices[is_near])))
        settings = self.settings.override(check={"mix": listed.placement.value_counts().to_dict()})
        return replace(self, settings=settings, listed=listed).with_notes(notes)

    @cached_property
    def default(self) -> Self:
        """The same question, answered with what a planning tool would assume in place of the measurements."""
        return replace(self, parameters=uncalibrated(self.parameters), exact=True)

    def on_grid(self, spacing_m: float) -> Self:
        """The same question on an endless grid of typical sites `spacing_m` apart."""
        plan = self.plan.model_copy(update={"spacing_m": spacing_m, "radius_m": None, "boundary": None})
        coverage = self.settings.coverage.model_copy(update={"area_km2": None})
        settings = self.settings.model_copy(update={"coverage": coverage})
        return replace(self, settings=settings, plan=plan, cells=None, local=False, notes=(), listed=None)

    @cached_property
    def is_calibrated(self) -> bool:
        """Whether anything was measured."""
        return self.parameters.indoor is not None or self.parameters.outdoor != uncalibrated(self.parameters).outdoor

    @cached_property
    def band(self) -> BandModel:
        """The model for the carrier and the area type."""
        wanted, outdoor = self.plan.area_type, self.parameters.outdoor
        band = curves.band_for(outdoor, self.freq_mhz, wanted)
        if wanted not in (None, band.area_type):
            known = [item.area_type for item in outdoor.bands if item.band_mhz == band.band_mhz and item.area_type]
            raise CalibError(
                f"The parameter set has no model for --area-type {wanted} at {band.band_mhz:g} MHz. "
                + (f"Choose from: {', '.join(known)}." if known else "Leave the flag out.")
            )
        return band

    @cached_property
    def spacing_m(self) -> float:
        """Of the grid, or between neighbouring real sites."""
        asked_m = self.plan.spacing_m or (self.plan.radius_m and self.plan.radius_m * SPACING_PER_RADIUS)
        if self.cells is not None:
            asked_m = typical_spacing_m(Plane(self.cells.lat, self.cells.lon).metres(self.cells.lat, self.cells.lon))
        return asked_m or self.parameters.radio.site_spacing_m or STUDY_SPACING_M

    def build_network(self) -> PlannedNetwork:
        """The cells and the area."""
        area_km2, radio = self.settings.coverage.area_km2, self.parameters.radio
        if self.cells is not None and self.listed is not None:
            return network_around(self.cells, self.listed)
        if self.cells is not None:
            if area_km2:
                raise CalibError("--area-km2 sizes a hexagonal grid: add --spacing-m. For real sites, give --boundary.")
            return real_network(self.parameters, self.plan, self.cells)
        cell = {"freq_mhz": self.freq_mhz, "elec_tilt_deg": radio.tilt_deg, "area_type": self.band.area_type}
        return hexagonal_network(self.spacing_m, self.plan, area_km2, **cell)

    @property
    def mix(self) -> Mix:
        """As set, else equal over the measured placements, else all indoor."""
        unset = dict.fromkeys(measured_placements(self.parameters) or INDOOR_PLACEMENTS[:1], 1.0)
        counts = self.settings.check.mix or unset
        return {name: counts[name] / sum(counts.values()) for name in PLACEMENTS if counts.get(name)}

    @property
    def placements(self) -> list[Placement]:
        """Those of the mix and, over an area, outdoor and the measured ones too, shallowest first."""
        others = ("outdoor", *measured_placements(self.parameters)) if self.listed is None else ()
        return [name for name in PLACEMENTS if name in {*others, *self.mix}]

    @property
    def shown_placements(self) -> list[Placement]:
        """Those that a map or a budget was asked for, or else `placements`."""
        return [name for name in PLACEMENTS if name in self.settings.coverage.placements] or self.placements

    def bpl(self, placement: Placement) -> Distribution:
        """The distribution of the penetration loss of a `placement`, in dB."""
        return penetration_for(self.parameters, placement, reference=self.plan.bpl, freq_mhz=self.freq_mhz)

    @cached_property
    def npi_dbm_per_hz(self) -> Distribution | None:
        """The density of the stated NPI, else of the measured one. None where the uplink meets thermal noise only."""
        if self.plan.npi_dbm is None:
            return npi_dbm(self.parameters, 1)
        return Distribution.constant(self.plan.npi_dbm - 10 * float(lg(self.settings.indoor.npi_bandwidth_hz)))

    @property
    def median_npi_dbm_per_hz(self) -> float | None:
        """For a line of a link budget."""
        return None if self.npi_dbm_per_hz is None else self.npi_dbm_per_hz.median_db

    def uplink_mcl_db(self, cells: pd.DataFrame) -> Floats:
        """A row of equally likely MCLs in dB for each of `cells`: against its own NPI, or else that of all cells."""
        budget, pooled = self.settings.budget, self.npi_dbm_per_hz
        if pooled is None:
            return np.full((len(cells), 1), channels.uplink(budget).mcl_db)
        density = np.tile(pooled.quantile_db(_NOISE_PROBABILITIES), (len(cells), 1))
        if self.plan.npi_dbm is None and self.parameters.indoor and (noise := self.parameters.indoor.npi):
            rows = pd.Index(cells.cell_id).get_indexer([cell.cell_id for cell in noise.cells])
            own_dbm = floats([cell.deciles_dbm for cell in noise.cells])[:, (10 * _NOISE_PROBABILITIES).astype(int)]
            density[rows[rows >= 0]] = own_dbm[rows >= 0] - 10 * lg(noise.bandwidth_hz)
        return channels.uplink_mcl_db(budget, density, 1)

    def over_pixels(self, network: PlannedNetwork, points_m: Floats) -> Search:
        """The search for the strongest cells of `network` at the pixels `points_m` on its plane."""
        maps, local_sites = self.surroundings(network), self.local * LOCAL_SITES_OF_AREAS
        return Search(self.parameters, network.cells, network.grid.plane, points_m, maps, local_sites)

    def at_points(self, points: pd.DataFrame) -> Search:
        """The search for the strongest of the real cells at `points`, with their latitude and longitude in degrees."""
        return Search.at(self.parameters, points, self.cells, self._maps, local=self.local)

    def losses_of(self, placement: Placement, count: int) -> PointLosses:
        """The penetration loss at `count` pixels of a `placement`."""
        return placement_losses(self.parameters, placement, count, self.plan, self.freq_mhz)

    def losses_at(self, points: pd.DataFrame) -> PointLosses:
        """The penetration loss at `points`, by all that is known of each."""
        return penetration_at(self.parameters, points, self.plan, self.freq_mhz)

    def surroundings(self, network: PlannedNetwork) -> Surroundings | None:
        """The maps of the ground, if `network` has a place on them."""
        return self._maps if network.located else None

    @cached_property
    def _maps(self) -> Surroundings | None:
        return self.given_maps or Surroundings.of(self.settings.radio)


def _textbook(settings: Settings) -> ParameterSet:
    """The default model. Nothing was fitted, so [radio] has only gaps to fill."""
    is_study = settings.budget.preset == "tr45820" and "default_model" not in settings.fit.model_fields_set
    cell = {"rs_power_dbm": channels.preset_power_dbm(settings.budget)}
    for table in (settings.radio, settings.plan):
        cell |= table.model_dump(include=_CELL_KEYS, exclude_none=True)
    parameters = textbook_parameters(
        "tr45820" if is_study else settings.fit.default_model,
        environment=settings.fit.environment,
        **{key: cell[key] for key in ("freq_mhz", "height_m") if key in cell},
    )
    return parameters.updated(radio=parameters.radio.model_copy(update=cell))


def _with_what_ifs(parameters: ParameterSet, plan: PlanSettings) -> ParameterSet:
    changes = plan.model_dump(include=_CELL_KEYS, exclude_none=True)
    power = {} if plan.nrs_power_dbm is None else {"rs_power_dbm": plan.nrs_power_dbm}
    radio = parameters.radio.model_copy(update=changes | power | {"device_gain_dbi": plan.device_gain_dbi})
    changes |= plan.model_dump(include={"area_type"}, exclude_none=True)
    cells = [cell.model_copy(update=changes) for cell in parameters.cells] if changes else parameters.cells
    return parameters.updated(radio=radio, cells=cells)


def _unused_radio_keys(parameters: ParameterSet, settings: Settings) -> list[Finding]:
    stated = settings.radio.model_dump(include=_CELL_KEYS, exclude_none=True)
    keys = [key for key, value in stated.items() if value != getattr(parameters.radio, key)]
    return [finding("planning_radio_unused", keys=", ".join(keys))] if keys else []
