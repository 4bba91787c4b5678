"""Building penetration loss, uplink noise and the measured spots."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from calib.core.language import Language
from calib.parameters.schema.indoor import TYPE_PREFIX, BplRegression, Indoor, Noise, Penetration
from calib.planning.results import Results
from calib.propagation.penetration import REFERENCES
from calib.report.blocks import Block, Chart, Column, Section, Table, Text, Value
from calib.report.figures.distributions import draw_penetration
from calib.report.figures.spots import draw_spots

_BUILDINGS_ON_PAGE = 8
_CELLS_ON_PAGE = 5
_SPOT_COLUMNS = {
    **dict.fromkeys(("building_id", "building_type", "placement", "spot")),
    "floor": "g",
    "cell_id": None,
    **dict.fromkeys(("rsrp_dbm", "coupling_loss_db", "bpl_db"), ".1f"),
    **dict.fromkeys(("uplink_margin_db", "downlink_margin_db"), "+.1f"),
    "coverage_class": None,
    "lost": None,
}


def indoor_section(results: Results, t: Language) -> Section:
    """What the indoor tests showed."""
    indoor, title = results.parameters.indoor, t("Indoor tests")
    if indoor is None:
        missing = t("Needs readings inside buildings and at their doors; `calib template` writes a blank sheet.")
        return Section("indoor", title, missing=missing)
    blocks: list[Block] = [_counts(indoor, t)]
    if indoor.penetration:
        caption = t(
            "Coloured lines are the fitted distributions, thin where they pass what the receiver could measure. "
            "Circles are the measured quantiles, lost spots counted. Grey and black lines are published models."
        )
        draw = partial(draw_penetration, indoor, results.verdict.curves)
        blocks += [Chart("penetration", t("Building penetration loss"), draw, caption, 4)]
        blocks.append(_quantiles(indoor, t))
    details = [_distributions(indoor, t), *([_effects(indoor.regression, t)] if indoor.regression else [])]
    if indoor.npi:
        blocks.append(_noise(indoor.npi, t))
    return Section("indoor", title, [*blocks, *_spots(results, t)], details=details)


def _counts(indoor: Indoor, t: Language) -> Text:
    if not indoor.spots:
        return Text(t("No spot inside a building was measured; the logs gave only the uplink noise."))
    counts = t(
        "Buildings: {buildings:,}. Spots: {spots:,}, of which {lost:,} had no service. By class: {classes}.",
        buildings=indoor.buildings,
        spots=indoor.spots,
        lost=indoor.lost_spots,
        classes=t.listed(f"{t.term(name)} {count:,}" for name, count in indoor.spot_classes.items()),
    )
    return Text(counts)


def _group_cells(fit: Penetration, t: Language) -> list[Value]:
    return [t.term(fit.placement), fit.building_type or t("all")]


def _quantiles(indoor: Indoor, t: Language) -> Table:
    rows = []
    for fit in indoor.penetration:
        quantiles = {"P50": fit.median_db, "P90": fit.p90_db, "P95": fit.p95_db}
        beyond = t.listed(name for name, quantile in quantiles.items() if quantile.beyond_receiver)
        rows.append([*_group_cells(fit, t), fit.buildings, fit.spots, fit.lost_spots, *quantiles.values(), beyond])
    columns = [
        Column(t("Placement")),
        Column(t.term("building_type")),
        *(Column(label, ",") for label in (t("Buildings"), t("Spots"), t("Lost"))),
        *(Column(f"{name} (dB)", ".1f") for name in ("P50", "P90", "P95")),
        Column(t("Extrapolated")),
    ]
    caption = t(
        "Building penetration loss (BPL) is the loss at a spot less that in the street outside. 90% of spots stay "
        "within P90. Where spots with so much loss had no service, the figure is extrapolated from those that had."
    )
    return Table(t("Penetration loss"), columns, rows, caption)


def _distributions(indoor: Indoor, t: Language) -> Table:
    rows = [
        [
            *_group_cells(fit, t),
            t.term(f"{fit.law.family}_law"),
            fit.mean_db,
            fit.std_db,
            fit.ks_distance,
            t.term(REFERENCES[fit.references[0].name].title),
            fit.references[0].median_db,
            fit.references[0].p90_db,
        ]
        for fit in indoor.penetration
    ]
    columns = [
        *(Column(label) for label in (t("Placement"), t.term("building_type"), t("Distribution"))),
        Column(t("Mean (dB)"), ".1f"),
        Column(t("Standard deviation (dB)"), ".1f"),
        Column(t("KS distance"), ".2f"),
        Column(t("Nearest published model")),
        Column(t("Gap at P50 (dB)"), "+.1f"),
        Column(t("Gap at P90 (dB)"), "+.1f"),
    ]
    caption = t(
        "The KS distance is the largest gap between the measured and the fitted share. A positive gap to a published "
        "model means that it gives too little loss."
    )
    return Table(t("Fitted distributions"), columns, rows, caption)


def _effects(regression: BplRegression, t: Language) -> Table:
    def label(name: str) -> str:
        if not name.startswith(TYPE_PREFIX):
            return t.term(name)
        return t("{kind}, against {baseline}", kind=name.removeprefix(TYPE_PREFIX), baseline=regression.baseline_type)

    rows: list[list[Value]] = [[label(name), effect] for name, effect in regression.effects_db.items()]
    caption = t(
        "The effects add up. What remains has a sigma of {buildings:.1f} dB between buildings and {spots:.1f} dB "
        "between the spots of one.",
        buildings=regression.building_sigma_db,
        spots=regression.spot_sigma_db,
    )
    return Table(t("What the loss depends on"), [Column(t("Term")), Column(t("Effect (dB)"), "+.1f")], rows, caption)


def _noise(noise: Noise, t: Language) -> Table:
    rows: list[list[Value]] = [
        [cell.cell_id, cell.readings, cell.deciles_dbm[0], sum(cell.deciles_dbm[4:6]) / 2, cell.deciles_dbm[-1]]
        for cell in sorted(noise.cells, key=lambda cell: -sum(cell.deciles_dbm))
    ]
    columns = [Column(t("Cell")), Column(t("Readings"), ",")]
    columns += [Column(f"{name} (dBm)", ".1f") for name in ("P5", "P50", "P95")]
    caption = t(
        "Noise plus interference (NPI) in {bandwidth:g} kHz; the median is {median:.1f} dBm. Noisiest first.",
        bandwidth=noise.bandwidth_hz / 1000,
        median=noise.median_dbm,
    )
    return Table(t("Uplink noise"), columns, rows, caption, _CELLS_ON_PAGE)


def _spots(results: Results, t: Language) -> Iterator[Block]:
    spots = results.evidence.spots
    if spots.empty:
        return
    assumed = t("The cells' power was assumed, so the coupling losses and classes are off by as much as it is.")
    caption = "" if results.parameters.coupling_loss_absolute else assumed
    height_in = 1.1 + 0.55 * spots.placement.nunique()
    yield Chart("spots", t("Coupling loss of the measured spots"), partial(draw_spots, spots), caption, height_in)
    yield _buildings(spots, t)
    worded = spots.assign(
        placement=spots.placement.map(t.term),
        coverage_class=spots.coverage_class.map(t.term),
        lost=spots.lost.map({True: t("the losses are at least these"), False: None}),
    )
    columns = [Column(t.term(name), spec) for name, spec in _SPOT_COLUMNS.items()]
    yield Table(t("Measured spots"), columns, _rows(worded[list(_SPOT_COLUMNS)]), page_rows=0)


def _buildings(spots: pd.DataFrame, t: Language) -> Table:
    heard = spots.assign(coupling_loss_db=spots.coupling_loss_db.mask(spots.lost))
    buildings = heard.groupby("building_id", as_index=False).agg(
        building_type=("building_type", "first"),
        spots=("lost", "size"),
        lost=("lost", "sum"),
        worst_db=("coupling_loss_db", "max"),
    )
    columns = [
        *(Column(t.term(name)) for name in ("building_id", "building_type")),
        *(Column(label, ",") for label in (t("Spots"), t("Lost"))),
        Column(t("Highest coupling loss with service (dB)"), ".1f"),
    ]
    rows = _rows(buildings.sort_values(["lost", "worst_db"], ascending=False, kind="stable"))
    caption = t("The worst come first. The workbook lists each spot, with its class and margins.")
    return Table(t("Buildings"), columns, rows, caption, _BUILDINGS_ON_PAGE)


def _rows(table: pd.DataFrame) -> list[list[Value]]:
    return [list(row) for row in table.astype(object).where(table.notna(), None).itertuples(index=False)]
