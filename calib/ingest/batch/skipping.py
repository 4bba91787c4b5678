"""The files in a campaign's folder that are not logs: hidden files, documents, and calib's own output."""

import json
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from calib.core.tables import EXPORTED_TABLES

LEDGER_SUFFIX = ".ledger.json"

_NEVER_LOGS = re.compile(
    r"(^|/)(readme|licen[cs]e|说明)(\.\w+)?$"
    r"|\.(md|rst|toml|ya?ml|ini|py|sh|bat|html?|pdf|docx?|pptx?|png|jpe?g|gif|svg|mp4|tiff?|qml|qgz|xsd|msi|pln|md5)$"
    r"|(^|/)(parameters[\w.]*\.json|shadowing\.parquet|weak-areas\.geojson|evidence/\w+\.(parquet|json))$|\.ledger\.json$",
    re.IGNORECASE,
)
_RESULT_COLUMNS = re.compile(rb"pred_rsrp_dbm|default_error_db")
# Tables that calib writes, each with a file that is written beside it.
_WRITTEN_WITH = {"sites-corrected.csv": "parameters.json", "suggested-sites.csv": "coverage.tif"}
_LAST_REPORT_SHEET = re.compile(r'<sheet name="(Notes|说明)"[^>]*></sheets>')
_SYSTEM_FILES = {"__macosx", "thumbs.db", "desktop.ini"}


def is_hidden(path: str) -> bool:
    """Whether a file or one of its folders is a by-product of an operating system or an open spreadsheet."""
    parts = PurePosixPath(path.replace("\\", "/")).parts
    return any((part.startswith((".", "~$")) and part != "..") or part.lower() in _SYSTEM_FILES for part in parts)


def is_never_a_log(name: str, head: bytes = b"") -> bool:
    """Whether a file is a document, picture, setting, prediction or export. Such a file may well quote a log."""
    header = head if name.endswith((".kml", ".geojson")) else head.partition(b"\n")[0]
    return bool(_NEVER_LOGS.search(name) or _RESULT_COLUMNS.search(header))


def earlier_output(files: Sequence[Path], names: set[str]) -> set[Path]:
    """Find results, exports, and imports of logs that are still among `names`, which would otherwise count twice."""
    found = set()
    for path in files:
        if _is_report_workbook(path) or (
            path.name in _WRITTEN_WITH and path.with_name(_WRITTEN_WITH[path.name]).exists()
        ):
            found.add(path)
        elif path.name == "export.xlsx" and path.with_name("spm.csv").exists():
            found |= {path, *(path.with_name(f"{name}.csv") for name in EXPORTED_TABLES)}
        elif path.name.endswith(LEDGER_SUFFIX):
            found |= _repeated_import(path, names)
    return found


def _is_report_workbook(path: Path) -> bool:
    """Users call their own workbooks report.xlsx too, and such a one must be read and never replaced."""
    if path.name != "report.xlsx" or not path.with_name("report.html").exists():
        return False
    try:
        with zipfile.ZipFile(path) as book, book.open("xl/workbook.xml") as sheets:
            return bool(_LAST_REPORT_SHEET.search(sheets.read(1 << 16).decode(errors="replace")))
    except (OSError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def _repeated_import(ledger: Path, names: set[str]) -> set[Path]:
    try:
        record = json.loads(ledger.read_bytes())
        outputs = {ledger.parent / name for name in record["outputs"]}
        # An archive or a batch of MR has no account under its name. The first input is a log, never the site table.
        sources = {PurePosixPath(entry["name"]).name for entry in record["files"] + record["inputs"][:1]}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return outputs if sources & names else set()
