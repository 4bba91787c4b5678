"""The main job, from files to a folder of results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import get_args

from calib.core.files import anonymous, refuse_overwrite, staged_folder
from calib.core.progress import Progress, silent
from calib.core.tables import write_table
from calib.diagnostics import corrected_sites
from calib.fitting.calibrate import calibrate
from calib.ingest.batch.discovery import Listing
from calib.ingest.campaign import Logs, list_campaign, read_listing
from calib.ingest.frames import TableSource
from calib.parameters.storage import stale_map
from calib.settings.campaign import Settings
from calib.workflow.results import Calibration, Results, save_results


def fit(
    inputs: Logs = (),
    sites: TableSource | None = None,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    *,
    command: str | None = None,
) -> Calibration:
    """Import and fit. With `out`, write parameters.json and its evidence there.

    Inputs and sites default to those that the settings name. `command` is recorded as the way to reproduce the result.
    """
    listing, settings = list_campaign(inputs, sites, settings)
    calibration = _calibration(listing, settings, progress, command)
    if out is not None:
        with _staged_results(calibration, Path(out), listing):
            pass
    return calibration


def run(
    inputs: Logs = (),
    sites: TableSource | None = None,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    *,
    command: str | None = None,
) -> Results:
    """Import, fit and check. With `out`, write the parameter set and the report there: both, or neither."""
    # Imported here so that `fit` need not wait for the plotting libraries.
    from calib.report.blocks import ChartName
    from calib.report.document import FIGURES_FOLDER, PAGE_NAME, WORKBOOK_NAME, write_report
    from calib.workflow.reporting import gather

    listing, settings = list_campaign(inputs, sites, settings)
    if out is not None:  # before the fit, which may take long
        refuse_overwrite([Path(out, PAGE_NAME), Path(out, WORKBOOK_NAME)], listing.paths)
    calibration = _calibration(listing, settings, progress, command)
    progress("Reporting", 0, 2)
    results = gather(calibration.parameters, calibration.evidence, calibration.settings, calibration.command)
    progress("Reporting", 1, 2)
    if out is not None:
        figures = [f"{FIGURES_FOLDER}/{name}.png" for name in get_args(ChartName)]
        with _staged_results(results, Path(out), listing, figures) as stage:
            write_report(results, stage)
    progress("Reporting", 2, 2)
    return results


def _calibration(listing: Listing, settings: Settings, progress: Progress, command: str | None) -> Calibration:
    campaign = read_listing(listing, settings, progress)
    return Calibration(*calibrate(campaign, settings, progress), settings, command and anonymous(command))


@contextmanager
def _staged_results(calibration: Calibration, out: Path, listing: Listing, stale: Sequence[str] = ()) -> Iterator[Path]:
    """Stage the parameter set, its evidence and the corrected site table, for the caller to add to."""
    corrected = out / corrected_sites.FILE_NAME
    # The next fit is often given the corrected table of the last one, which is then left as it is.
    is_input = corrected.exists() and any(path.exists() and corrected.samefile(path) for path in listing.paths)
    stale = [*stale, *stale_map(calibration.parameters, out), *([] if is_input else [corrected.name])]
    with staged_folder(out, inputs=listing.paths, stale=stale) as stage:
        save_results(calibration, stage)
        if not is_input and (table := corrected_sites.corrected_sites(calibration.parameters)) is not None:
            write_table(table, stage / corrected.name)
        yield stage
