"""Using a site table that was found among the logs."""

from collections.abc import Sequence
from dataclasses import replace

from calib.core.errors import CalibError
from calib.core.findings import finding
from calib.ingest.batch.archives import Member, unpack
from calib.ingest.batch.discovery import InputPath
from calib.ingest.batch.limits import Allowance
from calib.ingest.batch.names import some
from calib.ingest.batch.totals import SiteTableFound
from calib.ingest.sites import SiteTable, read_site_files
from calib.settings.campaign import Settings


def choose_site_table(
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
    with file.path.open("rb") as stream:
        for member in unpack(Member(file.name, stream), Allowance(file.name, stream)):
            if isinstance(member, Member) and member.name == name:
                return member.stream.read()
    raise CalibError(f"{name} changed while it was being read. Run the command again.")
