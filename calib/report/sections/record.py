"""What the results rest on: every row's fate, the assumptions, and the inputs."""

import json
from collections.abc import Iterator

from calib.core.findings import Severity
from calib.core.language import Language
from calib.core.ledger import Ledger
from calib.parameters.schema.network import Radio
from calib.planning.results import Results
from calib.report.blocks import Block, Bullets, Code, Column, Section, Table, Text, Value
from calib.report.headline import ledger_totals
from calib.settings.campaign import Settings

_FILES_ON_PAGE = 15
_EXAMPLES = 2
_RADIO_FIELDS = ("freq_mhz", "height_m", "rs_power_dbm", "gain_dbi", "cable_loss_db", "tilt_deg")
_DEVICE_FIELDS = ("device_height_m", "device_gain_dbi")


def ledger_section(results: Results, t: Language) -> Section:
    """How many rows were used, and why the others were not."""
    ledger, title = results.evidence.ledger, t("Ledger of the data")
    if not ledger.files:
        return Section("ledger", title, missing=t("Needs the folder evidence, which `calib fit` writes from files."))
    return Section("ledger", title, [Text(ledger_totals(ledger, t)), _reasons(ledger, t)], details=[_files(ledger, t)])


def _reasons(ledger: Ledger, t: Language) -> Table:
    rows: list[list[Value]] = [
        [t.note(entry.reason), entry.rows, "; ".join(entry.examples[:_EXAMPLES])] for entry in ledger.by_reason()
    ]
    return Table(t("Rows set aside"), [Column(t("Reason")), Column(t("Rows"), ","), Column(t("For example"))], rows)


def _files(ledger: Ledger, t: Language) -> Table:
    rows: list[list[Value]] = [
        [account.name, account.format, account.rows_read, account.rows_used, account.error]
        for account in sorted(ledger.files, key=lambda account: account.error is None)
    ]
    columns = [
        Column(t("File")),
        Column(t("Format")),
        Column(t("Rows read"), ","),
        Column(t("Rows used"), ","),
        Column(t("Fault")),
    ]
    return Table(t("Files"), columns, rows, page_rows=_FILES_ON_PAGE)


def assumptions_section(results: Results, t: Language) -> Section:
    """Every note of the run, and the radio values."""
    headings: dict[Severity, str] = {
        "warning": t("Warnings"),
        "assumption": t("Assumptions"),
        "advice": t("Advice"),
        "info": t("Remarks"),
    }
    blocks: list[Block] = [
        Bullets(heading, [t.note(item) for item in results.notes if item.kind == kind])
        for kind, heading in headings.items()
    ]
    return Section("assumptions", t("Warnings and assumptions"), [*blocks, _radio(results.parameters.radio, t)])


def _radio(radio: Radio, t: Language) -> Table:
    def origin(name: str) -> str:
        if name in radio.assumed:
            return t("assumed")
        return t("setting") if name in _DEVICE_FIELDS else t("files or settings")

    rows: list[list[Value]] = [
        [t.term(name), getattr(radio, name), origin(name)]
        for name in (*_RADIO_FIELDS, *_DEVICE_FIELDS)
        if getattr(radio, name) is not None
    ]
    return Table(
        t("Typical cell and receiver"), [Column(t("Quantity")), Column(t("Value"), ".1f"), Column(t("From"))], rows
    )


def inputs_section(results: Results, t: Language) -> Section:
    """The files, command and settings that give these numbers again."""
    parameters = results.parameters
    rows: list[list[Value]] = [[item.name, item.size_bytes, item.sha256] for item in parameters.inputs]
    columns = [Column(t("File")), Column(t("Bytes"), ","), Column("SHA-256")]
    blocks: list[Block] = [Text(t("Fitted by calib {version}.", version=parameters.calib_version))]
    if results.command:
        again = t("With that version and the inputs below, this command fits the same parameters again:")
        blocks += [Text(again), Code(results.command)]
    if changed := "\n".join(_changed_settings(results.settings)):
        blocks += [Text(t("Settings that differ from the defaults:")), Code(changed)]
    inputs = Table(t("Inputs"), columns, rows, page_rows=_FILES_ON_PAGE)
    return Section("inputs", t("Inputs and reproduction"), blocks, details=[inputs])


def _changed_settings(settings: Settings) -> Iterator[str]:
    for table, values in settings.model_dump(mode="json", exclude_defaults=True).items():
        if isinstance(values, dict):
            yield from (f"{table}.{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items())
