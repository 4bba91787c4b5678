"""What the planning commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel

from calib.cli.terminal import language, show, show_json, show_notes
from calib.core.files import InputFile, fingerprint
from calib.core.findings import Finding
from calib.core.result import Result
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    from calib.parameters.schema.root import ParameterSet

NETWORK_SETTINGS = tuple(
    f"plan.{key}"
    for key in (
        "grid",
        "spacing_m",
        "radius_m",
        "boundary",
        "whole_network",
        "band_mhz",
        "carrier_mhz",
        "nrs_power_dbm",
    )
)
DEVICE_SETTINGS = tuple(f"plan.{key}" for key in ("npi_dbm", "device_gain_dbi", "bpl", "bpl_correlation", "area_type"))
TARGET_SETTINGS = ("check", "indoor.npi_bandwidth_hz", "budget.uplink", "budget.downlink")
SCENARIO_SETTINGS = ("plan", *TARGET_SETTINGS, "radio.terrain", "radio.clutter", "radio.buildings", "fit.local")
LIST_SETTINGS = ("devices", *(f"tables.{key}" for key in ("columns", "units", "crs")))
TEXTBOOK_SETTINGS = ("fit.default_model", "fit.environment")
SITE_TABLE_SETTINGS = tuple(
    f"tables.{key}" for key in ("site_columns", "site_units", "site_crs", "bandwidth_mhz", "encoding", "decimal")
)


def read_parameters(path: Path | None) -> "ParameterSet | None":
    """The parameter set, if one is named."""
    from calib.parameters.storage import load_parameters

    return load_parameters(path) if path else None


def site_table(path: Path | None, settings: Settings, parameters: "ParameterSet | None") -> Path | None:
    """The site table of the flag or else of the settings, unless the set was fitted on that."""
    if path or not settings.sites or settings.merged_plan().wants_grid:
        return path
    fitted_on = {item.sha256 for item in parameters.inputs} if parameters and parameters.cells else set()
    return None if settings.sites.is_file() and fingerprint(settings.sites).sha256 in fitted_on else settings.sites


def inputs_of(
    params: Path | None, parameters: "ParameterSet | None", sites: Path | None, settings: Settings
) -> list[Path | InputFile | None]:
    """Every file that a plan reads or rests on, none of which its output may replace."""
    from calib.workflow.results import saved_files

    named = [sites, settings.sites, settings.merged_plan().boundary, settings.devices.file, settings.capacity.rates]
    return [
        *named,
        *settings.radio.maps,
        *(saved_files(params) if params else ()),
        *(parameters.inputs if parameters else ()),
    ]


def show_result(result: Result, notes: Iterable[Finding], as_json: BaseModel | dict[str, object] | None) -> None:
    """Print the summary or, if JSON is given, that and the findings."""
    if as_json is None:
        show(result.summary(language().code))
    else:
        show_json(as_json)
        show_notes(notes)
