"""Coverage of a network, by the default model and by the calibrated one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.core.findings import Finding, finding
from calib.core.placement import Placement
from calib.core.progress import Progress, silent
from calib.core.record import Record
from calib.geodata.cells import total_tilt_deg
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.root import ParameterSet
from calib.planning import overlay
from calib.planning.basis import Basis
from calib.planning.caveats import MUCH_EXTRAPOLATED_SHARE, basis_notes, flat_ground_note
from calib.planning.network import Network, plan_network
from calib.planning.outlook import PlacementCoverage, assess
from calib.prediction.servers import uses_surroundings
from calib.propagation.arrays import Floats
from calib.settings.campaign import Settings

_PIXELS = 250_000
_DETAILED_PIXELS = 15_000  # the local layer and terrain cost a hundred times as much for each pixel
_COMPARED_POINTS = 20_000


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


class Coverage(Record):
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


@dataclass(frozen=True)
class CoverageMap:
    """A summary, and the pixels behind its calibrated figures, or behind the default ones if there are no others."""

    summary: Coverage
    network: Network
    layers: dict[Placement, pd.DataFrame]
    """A row for each pixel inside the area, with the columns that `Outlook` describes."""
    suggested_cells: pd.DataFrame | None = None
    """The what-if's site table."""

    def image(self, placement: Placement, layer: str) -> Floats:
        """A layer as rows from north to south, NaN outside the area. `network.grid` says where it lies."""
        return self.network.grid.image(self.layers[placement][layer].to_numpy())


def map_coverage(
    parameters: ParameterSet | None = None,
    settings: Settings | None = None,
    sites: pd.DataFrame | None = None,
    *,
    pixels: int | None = None,
    progress: Progress = silent,
) -> CoverageMap:
    """Map a site table, the measured sites or a hexagonal layout. `pixels` caps the map where no resolution is set."""
    settings = settings or Settings()
    basis = Basis.of(parameters, settings)
    placements, wanted = basis.placements, settings.coverage
    is_detailed = (basis.parameters.local and settings.fit.local and not wanted.spacing_m) or settings.radio.terrain
    network = plan_network(basis.parameters, wanted, sites, pixels or (_DETAILED_PIXELS if is_detailed else _PIXELS))
    network = basis.in_area_type(replace(network, local=network.local and settings.fit.local))
    surroundings, ground_notes = _surroundings(basis, network)
    what_if = suggested_cells = None
    if wanted.one_in or wanted.use_sites:
        chosen = overlay.chosen_cells(network, wanted).reset_index(drop=True)
        what_if, suggested_cells = _what_if(basis, network, chosen, surroundings)
        network = replace(network, cells=chosen)
    outlook = default = assess(basis, network, network.grid.points_m, placements, surroundings, progress)
    if basis.is_calibrated:
        default = assess(basis.default, network, network.grid.sample_m(_COMPARED_POINTS), placements)
    summary = Coverage(
        area_km2=network.grid.area_km2,
        resolution_m=network.grid.resolution_m,
        sites=network.cells_inside.site_id.nunique(),
        site_spacing_m=network.spacing_m,
        target_share=settings.check.target_share,
        default=default.shares,
        calibrated=outlook.shares if basis.is_calibrated else None,
        what_if=what_if,
        notes=[*basis_notes(basis, placements), *network.notes, *ground_notes, *_notes(basis, network, outlook.shares)],
    )
    return CoverageMap(summary, network, outlook.layers, suggested_cells)


def _surroundings(basis: Basis, network: Network) -> tuple[Surroundings | None, list[Finding]]:
    radio, matter = basis.settings.radio, uses_surroundings(basis.parameters)
    if not (radio.terrain or radio.clutter) or not network.located:
        return None, [flat_ground_note()] if matter else []
    surroundings = Surroundings(radio.terrain, radio.clutter)
    points_m, masts_m, plane = network.grid.sample_m(2000), network.masts_m, network.grid.plane
    notes = surroundings.check_cover(
        plane.degrees(points_m), plane.degrees(masts_m[KDTree(masts_m).query(points_m)[1]])
    )
    if not matter:
        notes.append(finding("coverage_rasters_unused"))
    return surroundings, notes


def _what_if(
    basis: Basis, network: Network, chosen: pd.DataFrame, surroundings: Surroundings | None
) -> tuple[WhatIf, pd.DataFrame]:
    placement, points_m = basis.placements[-1], network.grid.sample_m(_COMPARED_POINTS)
    better = overlay.suggest_antennas(basis.parameters, network.with_cells(chosen))
    all_sites, inherited, suggested = (
        assess(basis, network.with_cells(cells), points_m, [placement], surroundings).shares[placement]
        for cells in (network.cells, chosen, better)
    )
    if suggested.coupling_loss_db >= inherited.coupling_loss_db:
        better, suggested = chosen, inherited
    what_if = WhatIf(
        placement=placement,
        sites_available=network.cells.site_id.nunique(),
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


def _notes(basis: Basis, network: Network, shares: dict[Placement, PlacementCoverage]) -> list[Finding]:
    notes, data = [], basis.band.data
    extrapolated = max(share.extrapolated_share for share in shares.values())
    if data and extrapolated > MUCH_EXTRAPOLATED_SHARE:
        notes.append(finding("coverage_extrapolated", share=extrapolated))
    gaps = network.cells[["height_m", "azimuth_deg", "rs_power_dbm", "gain_dbi"]].isna().any()
    if network.spacing_m or gaps.any():
        radio = basis.parameters.radio
        notes.append(
            finding(
                "coverage_typical_cell",
                height_m=radio.height_m,
                power_dbm=radio.rs_power_dbm,
                gain_dbi=radio.gain_dbi,
                cable_db=radio.cable_loss_db,
            )
        )
    return notes
