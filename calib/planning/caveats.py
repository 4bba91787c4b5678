"""The findings that a plan must be read with: those of the parameter set that bear on it, and its own."""

from collections.abc import Iterable, Iterator

from scipy.spatial import KDTree

from calib.core.findings import Finding, Subject, finding, gravest_first
from calib.core.placement import Placement
from calib.parameters.schema.root import trust_notes
from calib.planning.scenario import Mix, Scenario
from calib.planning.simulation import Simulation
from calib.prediction import channels
from calib.prediction.penetration import measured_penetration, penetration_notes
from calib.prediction.portable import building_notes, uses_surroundings
from calib.propagation.bands import are_far_apart
from calib.propagation.penetration import REFERENCES

LEAST_BUILDINGS = 10  # with fewer, the spread between buildings is itself unknown to a quarter
_MUCH_EXTRAPOLATED_SHARE = 0.1
_LEAST_NRS_POWER_DBM = 22.0  # in-band NB-IoT has 24 dBm
_CHECKED_PATHS = 2000
_SPARSER_RATIO = 1.2  # halfway to one site in two, which stand 1.4 times as far apart
_WEAKEST_SHARE = 0.1


def scenario_findings(scenario: Scenario, placements: Iterable[Placement]) -> list[Finding]:
    """The findings of `scenario` that hold on any network, for devices in these `placements`."""
    indoors: list[Placement] = [name for name in placements if name != "outdoor"]
    subjects: list[Subject] = ["outdoor"]
    subjects += ["indoor"] if indoors and not scenario.plan.bpl else []
    subjects += ["uplink"] if scenario.plan.npi_dbm is None else []
    own = (*_model_findings(scenario), *_bpl_findings(scenario, indoors), *_link_findings(scenario))
    return gravest_first([*trust_notes(scenario.parameters, *subjects), *own, *scenario.notes])


def simulation_findings(simulation: Simulation, placements: Iterable[Placement]) -> list[Finding]:
    """The findings of the scenario of `simulation` for these `placements`, and those of its network."""
    own = (*_network_findings(simulation), *_thinning_findings(simulation), *_ground_findings(simulation))
    return gravest_first([*scenario_findings(simulation.scenario, placements), *own])


def withholding(simulation: Simulation, mix: Mix) -> list[Finding]:
    """The findings of `simulation` that withhold a pass of this `mix`, or any verdict."""
    return [item for item in simulation_findings(simulation, mix) if item.effect != "none"]


def mix_findings(scenario: Scenario) -> list[Finding]:
    """A finding if the mix of devices in `scenario` had to be assumed."""
    is_assumed = not scenario.settings.check.mix and len(scenario.mix) > 1
    return [finding("check_mix_assumed", placements=", ".join(scenario.mix))] if is_assumed else []


def flat_ground_findings(scenario: Scenario) -> list[Finding]:
    """Findings for a plan with no rasters, if the model of `scenario` has terms for them."""
    notes = [finding("planning_flat_ground")] if uses_surroundings(scenario.parameters.outdoor) else []
    return notes + _terrain_findings(scenario)


def _terrain_findings(scenario: Scenario) -> list[Finding]:
    return [finding("check_no_terrain")] if scenario.parameters.outdoor.diffraction_weight.value else []


def _model_findings(scenario: Scenario) -> Iterator[Finding]:
    band = scenario.band
    if band.data and are_far_apart(scenario.freq_mhz, band.freq_mhz):
        yield finding("check_other_band", measured=band.freq_mhz, used=scenario.freq_mhz)
    if band.holds_selection_gain:
        yield finding("planning_serving_model")


def _bpl_findings(scenario: Scenario, indoors: list[Placement]) -> Iterator[Finding]:
    parameters = scenario.parameters
    if scenario.plan.bpl:
        yield from [finding("check_reference", title=REFERENCES[scenario.plan.bpl].title)] if indoors else []
        return
    fits = {name: measured_penetration(parameters, name) for name in indoors}
    if thin := {name: fit.buildings for name, fit in fits.items() if fit and fit.buildings < LEAST_BUILDINGS}:
        names, fewest = ", ".join(thin), min(thin.values())
        yield finding("check_few_buildings", placements=names, buildings=fewest, least=LEAST_BUILDINGS)
    if unmeasured := [name for name, fit in fits.items() if not fit and name != "indoor"]:
        yield finding("check_unmeasured", placements=", ".join(unmeasured))
    if indoors and parameters.indoor and parameters.indoor.truncated:
        yield finding("check_truncated")
    yield from penetration_notes(parameters, indoors, scenario.freq_mhz)


def _link_findings(scenario: Scenario) -> Iterator[Finding]:
    plan, budget, radio = scenario.plan, scenario.settings.budget, scenario.parameters.radio
    is_stated = (plan.nrs_power_dbm, plan.rs_power_dbm) != (None, None) or "tx_power_dbm" in budget.downlink
    if "rs_power_dbm" in radio.assumed and scenario.parameters.coupling_loss_absolute and not is_stated:
        yield finding("check_power_assumed")
    if radio.rs_power_dbm < _LEAST_NRS_POWER_DBM and plan.nrs_power_dbm is None:
        yield finding("planning_lte_power", power_dbm=radio.rs_power_dbm)
    if radio.rs_power_dbm > (most_dbm := channels.most_power_dbm(budget)):
        yield finding("planning_shared_power", preset=budget.preset, most_dbm=most_dbm, power_dbm=radio.rs_power_dbm)
    if scenario.npi_dbm_per_hz is None:
        yield finding("budget_thermal_noise")


def _network_findings(simulation: Simulation) -> Iterator[Finding]:
    scenario, network, radio = simulation.scenario, simulation.network, simulation.scenario.parameters.radio
    yield from network.notes
    if network.spacing_m and not (scenario.plan.spacing_m or scenario.plan.radius_m or radio.site_spacing_m):
        yield finding("check_spacing_assumed", spacing=network.spacing_m)
    if network.spacing_m and scenario.parameters.cells:
        yield finding("check_even_grid")
    extrapolated = sum(share * simulation.devices(name).extrapolated.mean() for name, share in scenario.mix.items())
    if scenario.band.data and extrapolated > _MUCH_EXTRAPOLATED_SHARE:
        yield finding("coverage_extrapolated", share=extrapolated)
    if network.cells[["height_m", "azimuth_deg", "rs_power_dbm", "gain_dbi"]].isna().any(axis=None):
        values = {"power_dbm": radio.rs_power_dbm, "gain_dbi": radio.gain_dbi, "cable_db": radio.cable_loss_db}
        yield finding("coverage_typical_cell", height_m=radio.height_m, **values)


def _thinning_findings(simulation: Simulation) -> Iterator[Finding]:
    """The cell to lock is the one that most of the plan's weakest devices depend on, or else the best-measured."""
    scenario, parameters = simulation.scenario, simulation.scenario.parameters
    selection, measured_m = parameters.selection, parameters.radio.site_spacing_m
    if not (selection and selection.is_serving_only and measured_m and parameters.cells):
        return
    if (ratio := scenario.spacing_m / measured_m) < _SPARSER_RATIO:
        return
    paths = simulation.weakest_paths(list(scenario.mix)[-1], _WEAKEST_SHARE)
    near_m, far_m = paths.distance_m.quantile([0.1, 0.9]).round(-1)
    on_air = paths.cell_id[paths.cell_id.isin([cell.cell_id for cell in parameters.cells if cell.built is not False])]
    scores = parameters.validation.cells if parameters.validation else {}
    cell_id = max(scores, key=lambda name: scores[name].portable.places, default=parameters.cells[0].cell_id)
    cell_id = on_air.mode()[0] if len(on_air) else cell_id
    yield finding("planning_sparser_than_log", ratio=ratio, cell_id=cell_id, near_m=near_m, far_m=far_m)


def _ground_findings(simulation: Simulation) -> list[Finding]:
    scenario, network = simulation.scenario, simulation.network
    surroundings = scenario.surroundings(network)
    notes = building_notes(scenario.parameters, surroundings)
    if surroundings is None:
        return flat_ground_findings(scenario) + notes
    points_m, plane = network.grid.sample_m(_CHECKED_PATHS), network.grid.plane
    if scenario.listed is not None:
        points_m = plane.metres(scenario.listed.lat, scenario.listed.lon)[:: len(scenario.listed) // _CHECKED_PATHS + 1]
    masts_m = network.masts_m[KDTree(network.masts_m).query(points_m)[1]]
    notes += surroundings.check_cover(plane.degrees(points_m), plane.degrees(masts_m))
    if not (surroundings.terrain or surroundings.clutter):
        return flat_ground_findings(scenario) + notes
    notes += [] if uses_surroundings(scenario.parameters.outdoor) else [finding("coverage_rasters_unused")]
    return notes + ([] if surroundings.terrain else _terrain_findings(scenario))
