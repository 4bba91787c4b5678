"""Writing an imported campaign so that it reads back in."""

import json
from pathlib import Path

import pandas as pd

from calib.core.campaign import Campaign
from calib.core.errors import CalibError
from calib.core.files import InputFile, refuse_overwrite, staged_folder
from calib.core.findings import Finding
from calib.core.ledger import FileAccount, SetAside
from calib.core.progress import Progress, silent
from calib.core.record import Record
from calib.core.tables import write_table
from calib.ingest.batch.discovery import list_inputs
from calib.ingest.batch.skipping import LEDGER_SUFFIX
from calib.ingest.campaign import read_listing
from calib.settings.campaign import Settings
from calib.settings.radio import RadioSettings

COUNTS_SUFFIX = ".mr.csv"
_MARKS = {"simulated_data": "simulated", "table_rssi": "level_is_rssi"}
"""Findings that must be raised again when the table is read back, and the column that carries each."""


class ImportSummary(Record):
    """What `calib import` did: the ledger file, and the command's JSON."""

    format_version: int = 1
    outputs: list[str]
    """The tables written beside the ledger: the samples, then any MR counts."""
    rows_read: int
    rows_used: int
    samples: int
    """Rows of the samples table. One may stand for several readings."""
    mr_reports: int
    """Reports without a position, in the MR counts."""
    set_aside: list[SetAside]
    files: list[FileAccount]
    notes: list[Finding]
    inputs: list[InputFile]


def output_paths(out: Path) -> tuple[Path, Path, Path]:
    """Where the samples, the MR counts and the ledger go."""
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise CalibError(f"Cannot tell the format to write {out} in. End the name with .csv or .parquet.")
    return out, out.with_suffix(COUNTS_SUFFIX), out.with_suffix(LEDGER_SUFFIX)


def import_files(settings: Settings, out: Path, progress: Progress = silent) -> ImportSummary:
    """Read a campaign. Write its samples to `out`, and the ledger and any MR counts beside it: all, or none."""
    settings = settings.with_files((), None)
    listing = list_inputs(settings)
    refuse_overwrite(output_paths(out), listing.paths)
    campaign = read_listing(listing, settings, progress)
    campaign.samples = _filled(campaign.samples, campaign.sites, settings.radio)
    return _write(campaign, out)


def _filled(samples: pd.DataFrame, sites: pd.DataFrame, radio: RadioSettings) -> pd.DataFrame:
    """Write the frequency and power of the settings into the rows for which neither log nor site table has any."""
    for name, sources in (("freq_mhz", ["freq_mhz", "earfcn"]), ("rs_power_dbm", ["rs_power_dbm"])):
        if (value := getattr(radio, name)) is not None:
            of_cell = sites.set_index("cell_id")[sources].reindex(samples["cell_id"]).set_axis(samples.index)
            unknown = samples[sources].fillna(of_cell).isna().all(axis="columns")
            samples = samples.assign(**{name: samples[name].mask(unknown, value)})
    return samples


def _write(campaign: Campaign, out: Path) -> ImportSummary:
    _, counts_path, ledger_path = output_paths(out)
    tables = {out.name: campaign.samples}
    if len(campaign.mr_counts):
        tables[counts_path.name] = campaign.mr_counts
    summary = ImportSummary(
        outputs=list(tables),
        rows_read=campaign.ledger.rows_read,
        rows_used=campaign.ledger.rows_used,
        samples=len(campaign.samples),
        mr_reports=int(campaign.mr_counts["count"].sum()),
        set_aside=campaign.ledger.by_reason(),
        files=campaign.ledger.files,
        notes=campaign.notes,
        inputs=campaign.inputs,
    )
    codes = {item.code for item in campaign.notes}
    marks = {column: True for code, column in _MARKS.items() if code in codes}
    with staged_folder(out.parent, stale=[counts_path.name] if ledger_path.exists() else []) as stage:
        for name, table in tables.items():
            write_table(table.assign(**marks), stage / name)
        (stage / ledger_path.name).write_text(json.dumps(summary.model_dump(mode="json"), indent=1) + "\n", "ascii")
    return summary
