"""From files, folders and archives to a campaign."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from io import IOBase
from pathlib import Path
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from calib.core.campaign import Campaign
from calib.core.columns import MR_COUNT_COLUMNS
from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.core.progress import Progress, silent
from calib.core.text import some
from calib.ingest.batch.archives import Member, unpack
from calib.ingest.batch.checkpoint import Checkpoint
from calib.ingest.batch.discovery import InputPath, Listing, list_inputs
from calib.ingest.batch.limits import MEGABYTE, UnpackLimit
from calib.ingest.batch.merging import merge_equal
from calib.ingest.batch.summary import refuse_if_empty, to_campaign
from calib.ingest.batch.tasks import open_input, split_into_tasks
from calib.ingest.batch.totals import SiteTableFound, Totals
from calib.ingest.batch.workers import run_tasks
from calib.ingest.formats.table import read_sheets
from calib.ingest.frames import TableSource, path_or_sheet, sheet_fingerprint
from calib.ingest.matching import match_cells, match_ids
from calib.ingest.omissions import omissions
from calib.ingest.sites import SiteTable, read_site_files, read_sites
from calib.ingest.tabular.sheet import Sheet
from calib.ingest.track import place_on_track
from calib.propagation.bands import earfcn_to_mhz
from calib.settings.campaign import Settings, SettingsSource

Logs: TypeAlias = TableSource | Iterable[TableSource]


def read_campaign(
    inputs: Logs = (), sites: TableSource | None = None, settings: SettingsSource = None, progress: Progress = silent
) -> Campaign:
    """Read logs of any format and match them to the site table. Both default to those that the settings name.

    A log or the site table may be a DataFrame, with any headers that a file may have.
    A file that cannot be read is listed in the ledger and warned of. CalibError is raised if nothing is usable, or if
    a file that was named itself is whole but cannot be used as it is.
    """
    return read_listing(*list_campaign(inputs, sites, settings), progress)


def list_campaign(inputs: Logs, sites: TableSource | None, settings: SettingsSource) -> tuple[Listing, Settings]:
    """The files and DataFrames to read, and the settings with those files in place of any that they named."""
    is_one = isinstance(inputs, str | bytes | Mapping | IOBase | pd.DataFrame) or not isinstance(inputs, Iterable)
    given = [inputs] if is_one else list(cast("Iterable[object]", inputs))
    logs = [path_or_sheet(log, f"log {number}" if given[1:] else "log") for number, log in enumerate(given, 1)]
    paths, frames = [log for log in logs if isinstance(log, Path)], [log for log in logs if isinstance(log, Sheet)]
    settings = Settings.of(settings)
    settings = settings.model_copy(update={"inputs": tuple(paths)}) if frames else settings.with_files(paths, None)
    if (sites := sites.sites if isinstance(sites, SiteTable) else sites) is not None:
        table = path_or_sheet(sites, "site table")
        settings = settings.model_copy(update={"sites": table if isinstance(table, Path) else None})
    site_frame = sites if isinstance(sites, pd.DataFrame) else None
    return replace(list_inputs(settings), frames=frames, site_frame=site_frame), settings


def read_listing(listing: Listing, settings: Settings, progress: Progress) -> Campaign:
    """Read the files and DataFrames of a listing."""
    # The site table comes first, so that its faults do not wait for a long import.
    sites = settings.sites if listing.site_frame is None else listing.site_frame
    given = None if sites is None else read_sites(sites, settings)
    checkpoint = Checkpoint(listing.files, settings)
    totals = _read_files(listing.files, checkpoint, settings, progress)
    for sheet in listing.frames:
        totals.add_reading(read_sheets([sheet], settings))
    campaign = to_campaign(totals, listing)
    campaign.inputs += map(sheet_fingerprint, listing.frames)
    if site_table := _choose_site_table(given, totals.state.site_tables, listing.files, settings):
        campaign.sites = site_table.sites
        campaign.notes += site_table.notes
        campaign.inputs += site_table.inputs
    if len(campaign.mr_counts) and len(campaign.sites):
        _match_mr(campaign)
    campaign.mr_counts = merge_equal(campaign.mr_counts[list(MR_COUNT_COLUMNS)]).reset_index(drop=True)
    if len(campaign.samples):
        placed, track_notes = place_on_track(campaign.samples, totals.tables()["track"], settings)
        campaign.samples, match_notes = match_cells(placed, campaign.sites, campaign.ledger)
        campaign.notes += track_notes + match_notes
    refuse_if_empty(campaign, some([*map(str, settings.inputs), *(sheet.name for sheet in listing.frames)]))
    checkpoint.remove()  # only now, so that a wrong site table does not cost the reading
    notes = campaign.notes + omissions(campaign.ledger.files, campaign.samples) + _unknown_channels(campaign)
    notes += _idle_flags(campaign, settings)
    campaign.notes = list({item.text: item for item in notes}.values())
    return campaign


def _read_files(files: Sequence[InputPath], checkpoint: Checkpoint, settings: Settings, progress: Progress) -> Totals:
    """Read and add up the files, from where an interrupted import of them stopped."""
    earlier = checkpoint.load()
    totals, title = (earlier, "Resuming (MB)") if earlier else (Totals(settings.batch.max_rows), "Reading (MB)")
    offsets = [0, *itertools.accumulate(file.size_bytes for file in files)]
    done = first = offsets[totals.state.next_position[0]]
    total_mb = math.ceil(offsets[-1] / MEGABYTE)
    progress(title, done // MEGABYTE, total_mb)
    tasks = split_into_tasks(files, totals.state.next_position)
    with closing(run_tasks(tasks, settings, lambda: (done - first) / max(offsets[-1] - first, 1))) as finished:
        for task, results in finished:
            totals.add(task, results)
            checkpoint.save_if_due(totals)
            done = offsets[task.position[0]] + task.bytes_into_file
            progress(title, done // MEGABYTE, total_mb)
    progress(title, total_mb, total_mb)
    return totals


def _choose_site_table(
    given: SiteTable | None, found: Sequence[SiteTableFound], files: Sequence[InputPath], settings: Settings
) -> SiteTable | None:
    """The table that the user gave, or else the only one found. Either way its notes say what became of those found."""
    if not found:
        return given
    names = some([table.name for table in found])
    if given:
        said = finding("site_table_unused", names=names)
        return replace(given, notes=[said, *given.notes])
    if len(found) > 1:
        raise CalibError(f"The input holds several site tables ({names}). Choose one with --sites.")
    table = read_site_files([(names, _content(files[found[0].file_number], names))], settings)
    said = finding("site_table_found", name=names)
    return replace(table, notes=[said, *table.notes])


def _content(file: InputPath, name: str) -> bytes:
    with open_input(file)[1] as stream:
        for member in unpack(Member(file.name, stream), UnpackLimit(file.name, stream)):
            if isinstance(member, Member) and member.name == name:
                return member.stream.read()
    raise CalibError(f"{name} changed while it was being read. Run the command again.")


def _unknown_channels(campaign: Campaign) -> list[Finding]:
    tables = (campaign.samples, campaign.sites)
    channels = np.unique(np.concatenate([table.earfcn[table.freq_mhz.isna()].dropna().unique() for table in tables]))
    unknown = [f"{channel:.0f}" for channel in channels[np.isnan(earfcn_to_mhz(channels))]]
    return [finding("unknown_channel", channels=some(unknown))] if unknown else []


def _idle_flags(campaign: Campaign, settings: Settings) -> list[Finding]:
    given = settings.modem.model_dump(exclude_none=True, exclude={"utc_offset_h"})
    sources = [source for account in campaign.ledger.files for source in account.columns.values()]
    has_capture = any(account.format == "modem capture" for account in campaign.ledger.files)
    if not given or has_capture or any(source.startswith("--") for source in sources):
        return []
    return [finding("spot_flags_idle", names=", ".join(given))]


def _match_mr(campaign: Campaign) -> None:
    counts, samples, sites = campaign.mr_counts, campaign.samples, campaign.sites
    matched = match_ids(counts["cell_id"], sites)
    if matched.isna().all() and samples.empty:
        raise CalibError(
            f"No cell of the MR files ({some(counts['cell_id'].unique())}) is in the site table "
            f"({some(sites['cell_id'].unique())}). Give a table with their ECI, or eNodeB and cell ids."
        )
    reason = finding("mr_unknown_cell")
    campaign.ledger.set_samples_aside(counts[matched.isna()], reason)
    campaign.mr_counts = counts.assign(cell_id=matched)[matched.notna()]
    if matched.notna().any():  # the table is the right one, even if it has no cell of the few reports with a position
        unknown = (samples["origin"] == "mr") & match_ids(samples["cell_id"], sites).isna()
        campaign.ledger.set_samples_aside(samples[unknown], reason)
        campaign.samples = samples[~unknown].reset_index(drop=True)
    if len(missing := counts.loc[matched.isna(), "cell_id"].unique()):
        campaign.notes.append(finding("mr_unknown_cells", count=len(missing), cells=some(missing)))
