"""The main job on a simulated city, whose truth can be set beside the estimates."""

import math
from dataclasses import dataclass
from pathlib import Path

from calib.core.errors import CalibError
from calib.core.language import Language
from calib.core.placement import INDOOR_PLACEMENTS
from calib.core.progress import Progress, silent
from calib.core.record import Estimate, Record
from calib.parameters.schema.root import ParameterSet
from calib.parameters.storage import FILE_NAME, load_parameters
from calib.planning.results import Results
from calib.settings.campaign import Settings
from calib.simulation.city import City
from calib.simulation.field_files import FILES, LABEL, write_field_files
from calib.simulation.samples import demo_city
from calib.workflow.run import run

FIELD_FOLDER = "measurements"


class Comparison(Record):
    """A true value beside its estimate, which is null if the fit gave none, and the 95% interval where there is one."""

    quantity: str
    truth: float
    estimate: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Demo:
    """What the run gave, and how near it came."""

    results: Results
    comparisons: list[Comparison]
    settings_file: Path


def demo(
    folder: str | Path,
    settings: Settings | None = None,
    progress: Progress = silent,
    *,
    command: str | None = None,
    modem: bool = False,
) -> Demo:
    """Write a simulated campaign into `folder` as field files, and run it. Of `settings` only [report] is used."""
    folder = Path(folder)
    _spare_real_work(folder)
    city = demo_city(modem=modem)
    settings_file = write_field_files(city, folder / FIELD_FOLDER)
    chosen = Settings.load(settings_file).model_copy(update={"report": (settings or Settings()).report})
    results = run(out=folder, settings=chosen, progress=progress, command=command)
    return Demo(results, _compare(city, results.parameters, Language(chosen.report.lang)), settings_file)


def _spare_real_work(folder: Path) -> None:
    field_files = (folder / FIELD_FOLDER / name for name in FILES)
    real = [path for path in field_files if path.is_file() and not path.read_bytes().startswith(LABEL.encode())]
    if (folder / FILE_NAME).is_file() and not load_parameters(folder / FILE_NAME).simulated:
        real.append(folder / FILE_NAME)
    if real:
        raise CalibError(f"{real[0]} is not simulated, and the demo would overwrite it. Name another folder.")


def _compare(city: City, parameters: ParameterSet, t: Language) -> list[Comparison]:
    truth, band = city.world.propagation, parameters.outdoor.bands[0]
    at_1km_db, at_100m_db = (float(truth.path_loss_db(distance_m, band.height_m)) for distance_m in (1000, 100))
    plain = parameters.selection and parameters.selection.plain
    rows: list[tuple[str, float, Estimate | float | None]] = []
    for label, true_db, name in (
        (t("Path loss at 1 km (dB)"), at_1km_db, "loss_1km_db"),
        (t("Slope (dB a decade)"), at_1km_db - at_100m_db, "slope_db"),
    ):
        rows.append((label, true_db, getattr(band, name)))
        rows += [("  " + t("by plain regression"), true_db, getattr(plain.bands[0], name))] if plain else []
    # One reading is logged in a square, so fading is not averaged out.
    rows.append((t("Sigma of shadowing and fading (dB)"), math.hypot(truth.sigma_db, truth.fading_db), band.sigma_db))
    for placement in INDOOR_PLACEMENTS:
        fit = parameters.indoor.group(placement) if parameters.indoor else None
        label = t("Median penetration loss, {placement} (dB)", placement=t.term(placement))
        rows.append((label, city.buildings.mean_db[placement], fit.median_db if fit else None))
    findings = parameters.audit.findings if parameters.audit else []
    suggested = {cell: values.get("azimuth_deg") for item in findings for cell, values in item.suggested.items()}
    listed_deg, true_deg = (table.set_index("cell_id").azimuth_deg for table in (city.campaign.sites, city.world.cells))
    rows += [
        (
            t("Azimuth of cell {cell}, listed as {azimuth:.0f}", cell=cell, azimuth=listed_deg[cell]),
            true_deg[cell],
            suggested.get(cell),
        )
        for cell, kind in city.faulty_cells.items()
        if kind == "azimuth"
    ]
    return [_comparison(*row) for row in rows]


def _comparison(quantity: str, truth: float, found: Estimate | float | None) -> Comparison:
    if isinstance(found, Estimate):
        return Comparison(quantity=quantity, truth=truth, estimate=found.value, low=found.low, high=found.high)
    return Comparison(quantity=quantity, truth=truth, estimate=found)
