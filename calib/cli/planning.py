"""What the planning commands share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from calib.cli.terminal import show_notes, show_table
from calib.core.files import fingerprint
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    import pandas as pd

    from calib.parameters.schema.root import ParameterSet

_Result = TypeVar("_Result")

OptionalParams = Annotated[
    Path | None,
    typer.Argument(
        metavar="PARAMS",
        help="parameters.json, or the folder that holds it. Without it: the textbook model.",
        show_default=False,
    ),
]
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
TEXTBOOK_SETTINGS = ("fit.default_model", "fit.environment")
SITE_TABLE_SETTINGS = tuple(
    f"tables.{key}" for key in ("site_columns", "site_units", "site_crs", "bandwidth_mhz", "encoding", "decimal")
)


def read_parameters(path: Path | None) -> "ParameterSet | None":
    """The parameter set, if one is named."""
    from calib.parameters.storage import load_parameters

    return load_parameters(path) if path else None


def read_site_table(path: Path | None, settings: Settings, parameters: "ParameterSet | None") -> "pd.DataFrame | None":
    """The site table of the flag or else of the settings, unless the set was fitted on that. Its notes are shown."""
    if path is None and settings.sites and not settings.merged_plan().wants_grid:
        fitted_on = {item.sha256 for item in parameters.inputs} if parameters and parameters.cells else set()
        is_stored = settings.sites.is_file() and fingerprint(settings.sites).sha256 in fitted_on
        path = None if is_stored else settings.sites
    if path is None:
        return None
    from calib.ingest.sites import read_sites

    table = read_sites(path, settings)
    show_notes(table.notes)
    return table.sites


def side_by_side(default: _Result, calibrated: _Result | None) -> dict[str, _Result]:
    """The results to show, by the heading of their columns."""
    return {"default": default} if calibrated is None else {"default": default, "calibrated": calibrated}


def show_compared(columns: Mapping[str, Sequence[Mapping[str, str]]]) -> None:
    """Print a column for each heading. Each holds lines of text by label: the default's, then the calibrated."""
    labels = max((view for views in columns.values() for view in views), key=len)
    rows = (
        [
            label,
            *(" / ".join(dict.fromkeys(view[label] for view in views if label in view)) for views in columns.values()),
        ]
        for label in labels
    )
    show_table(["", *columns], rows)


def percent(share: float) -> str:
    """A share in percent, to one decimal, which never rounds up to everyone."""
    return ">99.9" if share > 0.999 else f"{share * 100:.1f}"
