"""From the totals of an import to a campaign: its ledger, its fingerprints, and what the user must be told."""

import hashlib
from collections import defaultdict

import pandas as pd

from calib.core.campaign import Campaign
from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.errors import CalibError
from calib.core.files import InputFile
from calib.core.findings import Finding, finding
from calib.core.ledger import Ledger
from calib.core.text import SHOWN, some
from calib.ingest.batch.discovery import Listing
from calib.ingest.batch.totals import ImportState, Totals, renamed, shared_name

_MAX_FINGERPRINTS_A_FOLDER = 100
_MRS_PREFERRED_RATIO = 2  # MRS needs this many times the reports of MRO, to make up for its coarse bins


def to_campaign(totals: Totals, listing: Listing) -> Campaign:
    """Make the campaign, before matching. Its `mr_counts` still have a `file` column."""
    state, tables = totals.state, totals.tables()
    ledger = Ledger(files=list(state.accounts.values()))
    counts = _one_kind_a_cell(tables["mr_counts"], ledger)
    samples = pd.concat([tables["samples"], conform(tables["mr_samples"], SAMPLE_COLUMNS)], ignore_index=True)
    names = {
        shared: first if files == 1 else f"{files:,} {state.accounts[shared].format} files"
        for shared, (files, first) in state.shared.items()
    }
    for shared, name in names.items():
        _rename_account(ledger, shared, name)
    return Campaign(
        samples=renamed(samples, names),
        mr_counts=renamed(counts, names),
        ledger=ledger,
        notes=[*_batch_notes(state, listing, ledger), *state.notes.values()],
        inputs=_fingerprints(state, listing),
    )


def refuse_if_empty(campaign: Campaign, inputs: str) -> None:
    """Stop, with each file's own reason, when nothing is left to work with."""
    if len(campaign.samples) or len(campaign.mr_counts):
        return
    errors = _errors(campaign.ledger)
    reasons = [f"{entry.rows:,} rows: {entry.reason.text}" for entry in campaign.ledger.by_reason()]
    remarks = [item.text for item in campaign.notes if not item.code.startswith("unread_file")]
    lines = errors[:SHOWN] + reasons[:SHOWN] + remarks[:SHOWN]
    if len(errors) == len(lines) == 1:
        raise CalibError(errors[0])
    if len(errors) > SHOWN:
        lines.insert(SHOWN, f"{len(errors) - SHOWN:,} more files could not be read.")
    heading = f"No usable measurement is in {inputs}. Give a drive test, an indoor test, a modem log or MR files."
    raise CalibError("\n  ".join([heading, *lines]))


def _errors(ledger: Ledger) -> list[str]:
    """Why files were not read. Those that a flag would mend come first, as only the first few are shown."""
    return sorted((account.error for account in ledger.files if account.error), key=lambda error: " --" not in error)


def _rename_account(ledger: Ledger, shared: str, name: str) -> None:
    account = next(account for account in ledger.files if account.name == shared)
    account.name = name
    for entry in account.set_aside:
        entry.examples = [place.removeprefix(f"{name}, ") for place in entry.examples]


def _one_kind_a_cell(counts: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """MRS is a summary of the reports in MRO, so a cell that has both must use only one."""
    is_mro, is_mrs = (counts["file"] == shared_name(kind) for kind in ("MRO", "MRS"))
    if not (is_mro.any() and is_mrs.any()):
        return counts
    located = counts["count"].where(counts["distance_low_m"].notna(), counts["count"] * 1e-9)
    mro, mrs = (located.where(kind, 0).groupby(counts["cell_id"]).transform("sum") for kind in (is_mro, is_mrs))
    doubled = is_mro.where(mrs > _MRS_PREFERRED_RATIO * mro, is_mrs)
    reason = finding("mr_both_kinds")
    ledger.set_samples_aside(counts[doubled], reason)
    return counts[~doubled]


def _batch_notes(state: ImportState, listing: Listing, ledger: Ledger) -> list[Finding]:
    errors = _errors(ledger)
    notes = [finding("unread_file", reason=why) for why in errors[:SHOWN]]
    if len(errors) > SHOWN:
        notes.append(finding("unread_files", count=len(errors) - SHOWN))
    if repeated := listing.repeated + state.repeated:
        notes.append(finding("repeated_files", count=len(repeated), names=some(repeated)))
    if skipped := listing.skipped + state.skipped:
        notes.append(finding("skipped_files", count=len(skipped), names=some(skipped)))
    if state.merging:
        notes.append(finding("rows_merged"))
    return notes


def _fingerprints(state: ImportState, listing: Listing) -> list[InputFile]:
    """One for each file that was used, or one for a whole folder of very many."""
    folders = defaultdict(list)
    for number, file in state.fingerprints.items():
        folders[listing.files[number].folder].append(file)
    result = []
    for folder, files in folders.items():
        if folder is None or len(files) <= _MAX_FINGERPRINTS_A_FOLDER:
            result += files
        else:
            digest = hashlib.sha256("".join(sorted(file.sha256 for file in files)).encode()).hexdigest()
            result.append(
                InputFile(name=f"{folder}/", size_bytes=sum(file.size_bytes for file in files), sha256=digest)
            )
    return result
