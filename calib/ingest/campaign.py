"""From files, folders and archives to a campaign."""

from pathlib import Path

from calib.core.campaign import Campaign
from calib.core.columns import MR_COUNT_COLUMNS
from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.core.progress import Progress, silent
from calib.ingest.batch.checkpoint import Checkpoint
from calib.ingest.batch.discovery import list_inputs
from calib.ingest.batch.names import some
from calib.ingest.batch.piles import merge_equal
from calib.ingest.batch.run import read_files
from calib.ingest.batch.site_tables import choose_site_table
from calib.ingest.batch.summary import close_books, refuse_if_empty
from calib.ingest.matching import match_cells, match_ids
from calib.ingest.sites import read_sites
from calib.ingest.track import place_on_track
from calib.settings.campaign import Inputs, Settings


def read_campaign(
    inputs: Inputs = (), sites: str | Path | None = None, settings: Settings | None = None, progress: Progress = silent
) -> Campaign:
    """Read logs of any format and match them to the site table. Both default to those that the settings name.

    A file that cannot be read is listed in the ledger and warned of. CalibError is raised if nothing is usable, or if
    a file that was named itself is whole but cannot be used as it is.
    """
    settings = (settings or Settings()).with_files(inputs, sites)
    inputs, sites = settings.inputs, settings.sites
    listing = list_inputs(inputs, [path for path in (sites, settings.radio.antennas) if path])
    given = read_sites(sites, settings) if sites else None  # first, so that its faults do not wait for a long import
    checkpoint = Checkpoint(listing.files, settings)
    totals = read_files(listing.files, checkpoint, settings, progress)
    campaign = close_books(totals, listing)
    if site_table := choose_site_table(given, totals.books.site_tables, listing.files, settings):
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
    refuse_if_empty(campaign, some([str(path) for path in inputs]))
    checkpoint.remove()  # only now, so that a wrong site table does not cost the reading
    notes = campaign.notes + _idle_flags(campaign, settings)
    campaign.notes = list({item.text: item for item in notes}.values())
    return campaign


def _idle_flags(campaign: Campaign, settings: Settings) -> list[Finding]:
    given = settings.modem.model_dump(exclude_none=True, exclude={"utc_offset_h"})
    if not given or any(account.format == "modem capture" for account in campaign.ledger.files):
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
