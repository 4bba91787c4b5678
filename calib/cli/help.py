"""Help in two lengths: --help shows the everyday flags in named groups, and --help-all shows every flag."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

_GROUPS = {
    "Files and output": ("", "report", "devices"),
    "What the files do not say": ("radio", "modem", "mr", "indoor"),
    "Reading tables": ("tables", "batch"),
    "Receivers": ("receivers",),
    "Fit": ("fit",),
    "Target": ("check",),
    "Network and what-ifs": ("plan",),
    "Link budget": ("budget",),
    "Coverage": ("coverage",),
    "Capacity": ("capacity",),
}
_EVERYDAY = {
    "report": "lang",
    "devices": "file placement",
    "radio": "freq_mhz rs_power_dbm height_m gain_dbi floor_dbm terrain buildings",
    "modem": "position",
    "tables": "columns crs site_columns",
    "fit": "prior",
    "check": "target_share mcl_db mix",
    "plan": "boundary spacing_m npi_dbm",
    "budget": "preset uplink area_km2",
    "coverage": "placements levels_dbm resolution_m one_in",
    "capacity": "preset loads intervals",
}
_SHOW_ALL = "calib.help_all"
_FEW_FLAGS = 12  # so few are shown whole


def _show_all(context: typer.Context, asked: bool) -> None:
    if asked:
        context.meta[_SHOW_ALL] = True
        typer.echo(context.get_help())
        raise typer.Exit


HelpAllFlag = Annotated[
    bool | None, typer.Option("--help-all", help="Show every flag and exit.", callback=_show_all, is_eager=True)
]


class GroupedHelp(TyperCommand):
    """A command whose flags of settings are named TABLE__KEY."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        params, left_out = [param for param in self.get_params(ctx) if not str(param.name).startswith("help")], 0
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *_GROUPS)}
        for param in params:
            table, _, key = str(param.name).rpartition("__")
            title = next(title for title, tables in _GROUPS.items() if table in tables)
            title = "Arguments" if param.param_type_name == "argument" else title
            if (
                table
                and key not in _EVERYDAY.get(table, "").split()
                and len(params) > _FEW_FLAGS
                and not ctx.meta.get(_SHOW_ALL)
            ):
                left_out += 1
            elif record := param.get_help_record(ctx):
                sections[title].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=26)
        if left_out:
            formatter.write_paragraph()
            formatter.write_text(f"--help-all shows {left_out} more flags.")
