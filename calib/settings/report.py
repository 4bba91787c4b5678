"""Settings of the report."""

from calib.core.language import Lang
from calib.settings.section import Section


class ReportSettings(Section):
    """The [report] table."""

    lang: Lang = "en"
    """Language of the report, its figures and its workbook: English or Chinese."""
    title: str | None = None
    """The campaign's name, for the head of the report."""
