"""What import hands to the fit."""

from dataclasses import dataclass, field

import pandas as pd

from calib.core.columns import MR_COUNT_COLUMNS, SAMPLE_COLUMNS, SITE_COLUMNS, empty
from calib.core.files import InputFile
from calib.core.findings import Finding
from calib.core.ledger import Ledger


@dataclass(repr=False)
class Campaign:
    """Measurements and the site table in the standard columns, with the account of every row read."""

    samples: pd.DataFrame = field(default_factory=lambda: empty(SAMPLE_COLUMNS))
    sites: pd.DataFrame = field(default_factory=lambda: empty(SITE_COLUMNS))
    mr_counts: pd.DataFrame = field(default_factory=lambda: empty(MR_COUNT_COLUMNS))
    ledger: Ledger = field(default_factory=Ledger)
    notes: list[Finding] = field(default_factory=list)
    inputs: list[InputFile] = field(default_factory=list)

    def __repr__(self) -> str:
        sizes = f"{len(self.samples):,} rows in .samples, {len(self.sites):,} cells in .sites"
        return f"<Campaign: {sizes}, {len(self.notes)} findings in .notes>"
