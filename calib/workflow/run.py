"""The main job, from files to a folder of results."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from calib.core.files import anonymous, refuse_overwrite, staged_folder
from calib.core.progress import Progress, silent
from calib.core.tables import write_table
from calib.diagnostics import corrected_sites
from calib.fitting.calibrate import calibrate
from calib.ingest.batch.discovery import Listing
from calib.ingest.campaign import Logs, list_campaign, read_listing
from calib.ingest.frames import TableSource
from calib.parameters.storage import file_of, stale_map
from calib.planning.results import Calibration, Results
from calib.settings.campaign import Settings, SettingsSource
from calib.workflow.inputs import devices_from
from calib.workflow.results import save_results


def fit(
    inputs: Logs = (),
    sites: TableSource | None = None,
    out: str | Path | None = None,
    settings: SettingsSource = None,
    progress: Progress = silent,
    *,
    command: str | None = None,
) -> Calibration:
    """Import a campaign and fit a parameter set to it.

    Parameters
    ----------
    inputs : path, DataFrame or list of them
        Logs, folders or archives. Default: those that the settings name.
    sites : path or DataFrame, optional
        The site table. Default: the one that the settings name.
    out : path, optional
        A folder for parameters.json and its evidence. Without it nothing is written.
    settings : Settings or path, optional
    progress : callable, optional
        Called with a task's name, the steps done and the steps in all.
    command : str, optional
        Recorded as the way to make the result again.

    Returns
    -------
    Calibration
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
    settings: SettingsSource = None,
    progress: Progress = silent,
    *,
    command: str | None = None,
    devices: TableSource | None = None,
) -> Results:
    """Import, fit, check against the MCL, and report.

    Parameters
    ----------
    inputs, sites, settings, progress, command
        As for `fit`.
    out : path, optional
        A folder for the parameter set and the report: both are written, or neither.
    devices : path or DataFrame, optional
        Real devices for the verdict to be about. Default: the file that the settings name, if any.

    Returns
    -------
    Results
    """
    # Imported here so that `fit` need not wait for the plotting libraries.
    from calib.report.document import PAGE_NAME, WORKBOOK_NAME
    from calib.workflow import reporting
    from calib.workflow.plan_files import DEVICE_FILES

    if isinstance(devices, str | os.PathLike):
        settings, devices = Settings.of(settings).override(devices={"file": devices}), None
    listing, settings = list_campaign(inputs, sites, settings)
    listed = devices_from(devices, settings)
    if out is not None:  # before the fit, which may take long
        names = (PAGE_NAME, WORKBOOK_NAME, *(DEVICE_FILES if listed else ()))
        refuse_overwrite([Path(out, name) for name in names], listing.paths)
    done = _calibration(listing, settings, progress, command)
    progress("Reporting", 0, 2)
    results = reporting.gather(done.parameters, done.evidence, done.settings, done.command, listed, progress)
    progress("Reporting", 1, 2)
    if out is not None:
        with _staged_results(results, Path(out), listing, reporting.stale_files(Path(out))) as stage:
            results = reporting.write_results(results, stage)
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
    prior = calibration.settings.fit.prior
    with staged_folder(out, inputs=[*listing.paths, prior and file_of(prior)], stale=stale) as stage:
        save_results(calibration, stage)
        if not is_input and (table := corrected_sites.corrected_sites(calibration.parameters)) is not None:
            write_table(table, stage / corrected.name)
        yield stage
