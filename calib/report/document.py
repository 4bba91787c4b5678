"""The whole report: its sections in order, written as a page, a workbook and figure files."""

from dataclasses import replace
from pathlib import Path

from calib.core.files import staged_folder
from calib.core.language import Language
from calib.planning.results import Results
from calib.report import style
from calib.report.blocks import Bullets, Chart, Section, Table
from calib.report.overview import overview_of
from calib.report.page import render_page
from calib.report.sections import accuracy, audit, check, indoor, model, mr, planning, record, route
from calib.report.workbook import write_tables

PAGE_NAME, WORKBOOK_NAME, FIGURES_FOLDER = "report.html", "report.xlsx", "figures"

_SECTIONS = (
    check.check_section,
    check.devices_section,
    model.model_section,
    accuracy.accuracy_section,
    route.route_section,
    indoor.indoor_section,
    mr.mr_section,
    planning.budget_section,
    planning.coverage_section,
    audit.checks_section,
    audit.audit_section,
    record.ledger_section,
    record.assumptions_section,
    record.inputs_section,
)


def write_report(results: Results, folder: str | Path) -> Path:
    """Write report.html, report.xlsx and the folder figures: all of them, or none. Return the page's path."""
    t = Language(results.settings.report.lang)
    overview = overview_of(results, t)
    sections = [_without_empty_blocks(build(results, t)) for build in _SECTIONS]
    charts = [block for section in sections for block in section.all_blocks if isinstance(block, Chart)]
    figure_language = style.language_of_figures(t)
    with staged_folder(Path(folder)) as stage:
        pictures: dict[str, bytes] = {
            chart.name: _draw(chart, stage / FIGURES_FOLDER, figure_language, simulated=overview.simulated)
            for chart in charts
        }
        (stage / PAGE_NAME).write_bytes(
            render_page(overview, sections, pictures, results.settings.report.tile_origin, t).encode()
        )
        write_tables(overview.as_table(t), sections, stage / WORKBOOK_NAME, t)
    return Path(folder) / PAGE_NAME


def _without_empty_blocks(section: Section) -> Section:
    blocks, details = (
        [
            block.filled() if isinstance(block, Table) else block
            for block in part
            if not ((isinstance(block, Table) and not block.rows) or (isinstance(block, Bullets) and not block.items))
        ]
        for part in (section.blocks, section.details)
    )
    return replace(section, blocks=blocks, details=details)


def _draw(chart: Chart, folder: Path, t: Language, *, simulated: bool) -> bytes:
    path = folder / f"{chart.name}.png"
    with style.figure_style():
        figure = style.new_figure(chart.height_in)
        chart.draw(figure, t)
        if simulated:  # a figure file travels without the page
            figure.suptitle(t("Simulated data"), x=0.995, ha="right", color=style.VERMILION, fontsize="small")
        style.save_figure(figure, path)
    return path.read_bytes()
