"""The tables that are handed to a planning tool, and what its user must know."""

from pathlib import Path

import numpy as np
import pandas as pd

from calib.core.errors import CalibError
from calib.core.files import staged_folder
from calib.core.findings import Finding, finding, gravest_first
from calib.core.placement import INDOOR_PLACEMENTS, Placement
from calib.core.record import Record
from calib.core.result import Result
from calib.core.tables import EXPORTED_TABLES, write_table, write_workbook
from calib.export.forms import Hata, Spm, to_hata, to_spm
from calib.parameters.schema.root import ParameterSet, trust_notes
from calib.prediction.links import antenna_loss_db, typical_vertical_db
from calib.prediction.penetration import measured_penetration, penetration_for, penetration_notes
from calib.propagation import antenna
from calib.propagation.arrays import floats

WORKBOOK = "export.xlsx"
_PERCENTS = (1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99)
_NOTICEABLE_DB = 0.5


class BplTable(Record):
    """The penetration loss of a placement, in one type of building or in all."""

    placement: Placement
    building_type: str | None
    buildings: int
    """0 where the placement was not measured, and the figures are assumed."""
    mean_db: float
    std_db: float
    measurable_db: float | None
    """Percentiles above this lay beyond the receiver, and come from the shape of the fitted family."""
    percentiles_db: dict[int, float]


class BuildingRow(Record):
    """Adds `loss_db` x (the feature, kept between `least` and `most`, - `typical` - `per_decade` x lg of the km)."""

    feature: str
    loss_db: float
    typical: float
    per_decade: float
    least: float
    most: float


class Export(Result, Record):
    """A parameter set in other tools' terms."""

    spm: list[Spm]
    hata: list[Hata]
    clutter_db: dict[str, float]
    buildings: list[BuildingRow]
    """Empty for a model that was fitted without a map of buildings."""
    bpl: list[BplTable]
    cell_offsets_db: dict[str, float]
    """The local layer's mean extra loss for each cell."""
    notes: list[Finding]

    def _brief(self) -> str:
        return "SPM and Hata at " + ", ".join(f"{item.freq_mhz:g} MHz" for item in self.spm)


def export_of(parameters: ParameterSet, radius_m: float | None = None) -> Export:
    """Convert every band's model in `parameters`, for a plan with the cell radius `radius_m`, and tabulate the rest."""
    outdoor, fits = parameters.outdoor, parameters.indoor.penetration if parameters.indoor else []
    groups: list[tuple[Placement, str | None]] = [(placement, None) for placement in INDOOR_PLACEMENTS]
    groups += [(fit.placement, fit.building_type) for fit in fits if fit.building_type is not None]
    spm, hata, bent = [], [], []
    for band in outdoor.bands:
        spm.append(to_spm(parameters, band, radius_m))
        hata.append(line := to_hata(parameters, band, radius_m))
        if band.knee or outdoor.sight:
            errors = {"hata_db": line.plan_error_db, "spm_db": spm[-1].plan_error_db}
            bent.append(
                finding("export_bent", band=band.label, near_m=line.plan_from_m, far_m=line.plan_to_m, **errors)
            )
    return Export(
        spm=spm,
        hata=hata,
        clutter_db={name: round(item.value, 2) for name, item in outdoor.clutter_db.items()},
        buildings=[
            BuildingRow(
                feature=name,
                loss_db=term.loss_db.value,
                typical=term.typical,
                per_decade=term.per_decade,
                least=term.measured[0],
                most=term.measured[1],
            )
            for name, term in (outdoor.buildings.terms if outdoor.buildings else {}).items()
        ],
        bpl=[_bpl_table(parameters, *group) for group in groups],
        cell_offsets_db=parameters.local.cell_offsets_db if parameters.local else {},
        notes=gravest_first(
            [*trust_notes(parameters), *penetration_notes(parameters, INDOOR_PLACEMENTS), *bent, *_notes(parameters)]
        ),
    )


def write_export(export: Export, folder: str | Path) -> None:
    """Write each table as CSV, and all of them into one workbook."""
    if not isinstance(export, Export):
        raise CalibError(f"write_export takes what export_parameters gives, not {type(export).__name__}.")
    bpl = [
        item.model_dump(exclude={"percentiles_db"}) | {f"p{at:02}_db": db for at, db in item.percentiles_db.items()}
        for item in export.bpl
    ]
    tables = {
        "spm": pd.DataFrame(item.model_dump() for item in export.spm),
        "hata": pd.DataFrame(item.model_dump() for item in export.hata),
        "clutter": pd.DataFrame(export.clutter_db.items(), columns=["clutter", "loss_db"]),
        "buildings": pd.DataFrame(
            (item.model_dump() for item in export.buildings), columns=list(BuildingRow.model_fields)
        ),
        "bpl": pd.DataFrame(bpl),
        "cell-offsets": pd.DataFrame(export.cell_offsets_db.items(), columns=["cell_id", "loss_db"]),
        "notes": pd.DataFrame(((item.kind, item.text) for item in export.notes), columns=["kind", "text"]),
    }
    with staged_folder(Path(folder)) as stage:
        # Empty tables are written too, so that none is left over from an earlier export.
        for name in EXPORTED_TABLES:
            write_table(tables[name], stage / f"{name}.csv")
        write_workbook(tables, stage / WORKBOOK)


def _bpl_table(parameters: ParameterSet, placement: Placement, building_type: str | None) -> BplTable:
    fit = measured_penetration(parameters, placement, building_type)
    losses = penetration_for(parameters, placement, building_type)
    return BplTable(
        placement=placement,
        building_type=building_type,
        buildings=fit.buildings if fit else 0,
        mean_db=round(losses.mean_db, 1),
        std_db=round(losses.std_db, 1),
        measurable_db=fit.measurable_db if fit else None,
        percentiles_db={percent: round(float(losses.quantile_db(percent / 100)), 1) for percent in _PERCENTS},
    )


def _pattern_gap_db(parameters: ParameterSet) -> float:
    """How much more the nominal pattern takes than the fitted one, on average over the typical sector."""
    radio, data = parameters.radio, parameters.outdoor.bands[0].data
    distance_m = np.sqrt(np.linspace(*np.square(data.distance_m if data else (100, 1000))))
    vertical_db = typical_vertical_db(radio, distance_m)
    horizontal_db = antenna.horizontal_loss_db(np.linspace(-60, 60))
    fitted_db = antenna_loss_db(parameters.outdoor, horizontal_db, vertical_db)
    return float(np.mean(horizontal_db + np.nan_to_num(vertical_db) - floats(fitted_db)))


def _notes(parameters: ParameterSet) -> list[Finding]:
    outdoor, notes = parameters.outdoor, []
    if abs(gap_db := _pattern_gap_db(parameters)) >= _NOTICEABLE_DB:
        notes.append(
            finding(
                "export_pattern",
                horizontal=outdoor.horizontal_weight.value,
                vertical=outdoor.vertical_weight.value,
                gap_db=gap_db,
            )
        )
    if data := next((band.data for band in outdoor.bands if band.holds_selection_gain), None):
        notes.append(finding("export_serving_model", shortfall_db=data.shortfall_db))
    if any(band.data for band in outdoor.bands):
        notes.append(finding("export_hata_range"))
    return notes
