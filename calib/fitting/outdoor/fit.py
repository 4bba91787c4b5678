"""The outdoor stage of a calibration: from the rows of a drive test to the law, the local layer and their scores."""

from dataclasses import replace
from statistics import median

import numpy as np
import pandas as pd

from calib.core.campaign import Campaign
from calib.core.findings import Finding, finding
from calib.core.ledger import Ledger
from calib.core.record import Z_95, half_width
from calib.diagnostics.audit import audit_sites
from calib.diagnostics.checks import MOST_SUSPECT_SHARE
from calib.fitting.earlier_city import with_earlier_law
from calib.fitting.local import fit_local
from calib.fitting.outdoor.bands import find_bands, measured_bands
from calib.fitting.outdoor.design import Form
from calib.fitting.outdoor.log_kind import files_by_kind
from calib.fitting.outdoor.model import PathLossModel, PathLossResult
from calib.fitting.outdoor.model_choice import choose_form
from calib.fitting.outdoor.outliers import find_outliers
from calib.fitting.outdoor.places import Places, build_places, outdoor_rows
from calib.fitting.outdoor.scans import gather_scans
from calib.fitting.outdoor.selection import fit_streets, selection_values
from calib.fitting.outdoor.self_check import check_law, self_check_findings
from calib.fitting.outdoor.splits import Splits
from calib.fitting.outdoor.validation import FLATTEST_SLOPE_DB, Validator
from calib.geodata.cells import without_das
from calib.geodata.surroundings import Surroundings
from calib.parameters import curves
from calib.parameters.posterior import updated_along
from calib.parameters.priors import PRIORS
from calib.parameters.schema.checks import Audit
from calib.parameters.schema.outdoor import BandModel, Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.selection import Choice, LogKind, Selection, SelectionBias
from calib.parameters.schema.validation import SelfCheck
from calib.parameters.textbook import require_model
from calib.prediction.links import OMNI_FROM_DEG, antenna_loss_db
from calib.prediction.strongest import given_serving
from calib.propagation.arrays import Bools
from calib.propagation.models import hata
from calib.settings.campaign import Settings

_SYSTEMATIC_SHARE = 0.3  # where a cell has more outliers than this, they are its rule
# Half of a 95% interval. Where the data do not halve the prior's variance, they tell less than it does.
_VAGUEST_SLOPE_DB = Z_95 * PRIORS["slope_db"].sd / 2**0.5


def fit_outdoor(
    campaign: Campaign,
    base: ParameterSet,
    settings: Settings,
    surroundings: Surroundings | None,
    earlier: ParameterSet | None,
) -> tuple[ParameterSet, pd.DataFrame, pd.DataFrame]:
    """Fit the drive tests of `campaign` to the network of `base`, with `settings` and the maps in `surroundings`.

    An `earlier` city's set is the prior. Returns the parameter set so far, its places in `PLACE_COLUMNS`, and the same
    places with all their columns, for the shadowing map. Rows that cannot be used go to the campaign's ledger.
    """
    height_m = settings.radio.device_height_m
    require_model(first_model := hata.OKUMURA_HATA.name if settings.fit.model == "auto" else settings.fit.model)
    rows = outdoor_rows(campaign.samples, base.site_table(), campaign.ledger)
    measured = build_places(rows, base, campaign.ledger, settings, surroundings)
    kinds = files_by_kind(measured.readings, measured.table) if settings.fit.log == "auto" else [(settings.fit.log, [])]
    kind, others = kinds[0][0], [(other, files, rows[rows.file.isin(files)]) for other, files in kinds[1:]]
    if others:
        rows = rows[rows.file.isin(kinds[0][1])]
        unlisted_share = measured.unlisted_share
        measured = replace(build_places(rows, base, Ledger(), settings, surroundings), unlisted_share=unlisted_share)
    wanted = Form(settings.fit.model, as_logged=kind != "unselected")
    splits, (band, bands) = Splits.of(measured.table), find_bands(measured.table, settings.fit)
    labels = {"band": band, "block": splits.blocks, "azimuth_estimated": False}

    # A first curve shows which cells contradict the site table, and where those with no azimuth point.
    form = replace(wanted, model=first_model)
    first, table = _without_outliers(PathLossModel(measured.table.assign(**labels), bands, form, height_m))
    audit = _audit(first, table, bands, base) if splits.named_sites else None
    if audit and audit.estimated_azimuths:
        base = _with_estimated_azimuths(base, audit)
        table = build_places(rows, base, Ledger(), settings, surroundings).table
        labels["azimuth_estimated"] = table.cell_id.isin(list(audit.estimated_azimuths))
        table = _without_outliers(PathLossModel(table.assign(**labels), bands, form, height_m))[1]
    suspect = table.cell_id.isin(audit.suspect_cells if audit else []).to_numpy()
    trusted = ~suspect | (suspect.mean() > MOST_SUSPECT_SHARE)

    kept = np.flatnonzero(trusted & table.used)
    form, candidates = choose_form(table.iloc[kept], bands, splits.take(kept), wanted, height_m)
    plain, table = _without_outliers(PathLossModel(table, bands, form, height_m), trusted)
    logs, base = [(kind, measured := replace(measured, table=table))], base.updated(measured.notes)
    for other, files, own in others:
        logs.append((other, more := _other_log(own, bands, base, settings, surroundings)))
        base = base.updated([finding("log_mixed", files=", ".join(files), kind=other, places=len(more.table))])
    bands = measured_bands(table, bands, kind, [log.table for _, log in logs[1:]])
    parameters, logged, check = _fit_law(logs, plain, bands, base, settings, surroundings, earlier)

    table = _with_residuals(table, logged)
    local = fit_local(table, logged, splits, measured.origin, base.site_table()) if settings.fit.local else None
    validator = Validator(replace(measured, table=table), parameters, plain, logged, splits, local)
    validation, notes = validator.validate(candidates, check, settings.fit)
    notes += audit.notes() if audit else []
    notes += [] if local is None or local.converged else [finding("local_not_converged")]
    parameters = parameters.updated(notes, audit=audit, local=local and local.layer, validation=validation)
    return parameters, validator.evidence(), table


def _fit_law(
    logs: list[tuple[LogKind, Places]],
    plain: PathLossResult,
    bands: list[BandModel],
    base: ParameterSet,
    settings: Settings,
    surroundings: Surroundings | None,
    earlier: ParameterSet | None,
) -> tuple[ParameterSet, PathLossResult, SelfCheck]:
    """The set with the law of any link, the regression that best gives the first log's losses, and the law's check."""
    (kind, measured), height_m, plain_form = logs[0], base.radio.device_height_m, plain.model.design.form
    places, used, notes = measured.table, measured.table.used.to_numpy(), [_kind_note(kind)]
    regression = plain.law(places[used], bands)
    scans = [gather_scans(*log, base, surroundings) for log in logs]
    is_selected, has_rivals = len(logs) > 1 or kind != "unselected", kind == "serving" and scans[0].has_rivals

    def solve(form: Form) -> tuple[PathLossResult, Outdoor]:
        if is_selected:
            result = fit_streets(scans, bands, form, height_m)
        else:
            result = PathLossModel(places, bands, form, height_m).fit(used)
        return result, result.law(places[used], bands)

    # Selection bends the plain curve, so the formula that fitted that best says little of the law.
    form = replace(plain_form, as_logged=False)
    if settings.fit.model == "auto" and (is_selected or _untold(regression, is_selected=False)):
        form = Form(hata.OKUMURA_HATA.name, effective_height=form.effective_height)
    if kind == "serving" and not has_rivals and len(logs) == 1:
        # Selection only flattens, so a slope that is steeper than the textbook's without it is still the data's.
        flat = [n for n, band in enumerate(regression.bands) if band.slope_db.value < hata.slope_db(band.height_m)]
        form = replace(form, held_slopes=frozenset(flat))
        notes += [finding("slope_rivals_unknown", bands=", ".join(bands[n].label for n in flat))] if flat else []
    result, law = (plain, regression) if not is_selected and form == plain_form else solve(form)
    while untold := _untold(law, is_selected=is_selected):
        slope_db, names = law.bands[untold[0]].slope_db, ", ".join(bands[n].label for n in untold)
        notes.append(finding("slope_not_told", bands=names, slope=slope_db.value, error=half_width(slope_db)))
        form = replace(form, held_slopes=form.held_slopes | set(untold))
        result, law = solve(form)
    if earlier is not None:
        law, earlier_notes = with_earlier_law(base.updated(outdoor=law), earlier)
        notes += earlier_notes
    values = selection_values(dict(result.params), scans[0].places.band.to_numpy()) if is_selected else {}
    check = check_law(law, scans[0], values, measured.limit, height_m)

    choice = Choice()
    if kind == "serving":
        choice = Choice(noise_db=result.params.noise_db, absent_share=np.exp(result.params.log_absent_share))
    plain_bias = None if result is plain else SelectionBias.between(law, regression)
    selection = Selection(kind=kind, other_kinds=[log[0] for log in logs[1:]], choice=choice, plain_bias=plain_bias)
    logged = plain
    if has_rivals:
        gain_db = given_serving(base.updated(outdoor=law, selection=selection), places, base.site_table())[0]
        logged = PathLossModel(places.assign(gain_db=np.nan_to_num(gain_db)), bands, plain_form, height_m).fit(used)
        served = logged.law(_with_residuals(places, logged)[used], bands)
        served_bias = SelectionBias.between(law, served, logged.params.gain_weight)
        selection = selection.model_copy(update={"served_bias": served_bias})
    if not (measured.converged and all(item.solved.converged for item in (result, plain, logged))):
        notes.append(finding("outdoor_not_converged"))
    return base.updated(notes + self_check_findings(check), outdoor=law, selection=selection), logged, check


def _other_log(
    rows: pd.DataFrame,
    bands: list[BandModel],
    base: ParameterSet,
    settings: Settings,
    surroundings: Surroundings | None,
) -> Places:
    """The places of `rows` from another kind of log than the main one, whose `bands` they share."""
    measured = build_places(rows, base, Ledger(), settings, surroundings)
    band, own = find_bands(measured.table, settings.fit)
    number = [[item.label for item in bands].index(item.label) for item in own]
    labels = {"band": np.take(number, band), "block": Splits.of(measured.table).blocks, "used": True}
    return replace(measured, table=measured.table.assign(**labels))


def _untold(law: Outdoor, *, is_selected: bool) -> list[int]:
    """The bands whose slope the data fail to tell. An unselected log's stands, however flat, unless it hit its bound.

    A corrected slope that is still flatter than line of sight shows that the site table does not explain the log.
    The error that comes of not knowing the correlation between sites is no fault of the data's, and does not count.
    """
    if law.posterior and "site_correlation" in law.posterior.names:
        law = updated_along(law, law.posterior.row_of("site_correlation"), 0, 0)

    def is_untold(band: BandModel) -> bool:
        is_doubtful = curves.outer_slope_db(band) < FLATTEST_SLOPE_DB or half_width(band.slope_db) > _VAGUEST_SLOPE_DB
        return band.slope_at_bound or (is_doubtful and is_selected)

    return [number for number, band in enumerate(law.bands) if band.slope_source == "data" and is_untold(band)]


def _without_outliers(model: PathLossModel, trusted: Bools | None = None) -> tuple[PathLossResult, pd.DataFrame]:
    """The fit, and its places with `outlier`, `stray` (an outlier where those are not the rule) and `used`."""
    trusted = np.ones(len(model.places), bool) if trusted is None else trusted
    result, outlier = find_outliers(model, trusted)
    is_rule = pd.Series(outlier).groupby(model.places.cell_id).transform("mean") > _SYSTEMATIC_SHARE
    places = model.places.assign(outlier=outlier, stray=outlier & ~is_rule, used=trusted & ~outlier)
    return result, _with_residuals(places, result)


def _with_residuals(places: pd.DataFrame, result: PathLossResult) -> pd.DataFrame:
    """Add `target_db` (the loss, or its expected value where lost), `residual_db` and `residual_variance`."""
    target_db, variance = result.completed()
    return places.assign(target_db=target_db, residual_db=target_db - result.fitted_db, residual_variance=variance)


def _audit(first: PathLossResult, places: pd.DataFrame, bands: list[BandModel], base: ParameterSet) -> Audit:
    law = first.law(places[places.used], measured_bands(places, bands, "serving"))
    evidence = places.assign(
        antenna_db=antenna_loss_db(law, places.pattern_h_db.to_numpy(), places.pattern_v_db.to_numpy()),
        slope_db=np.take([band.slope_db.value for band in law.bands], places.band),
        sigma_db=np.take([band.sigma_db.value for band in law.bands], places.band),
        residual_db=places.residual_db + places.loss_db - places.target_db,
    )
    return audit_sites(evidence[evidence.bearing_deg.notna() & ~evidence.stray], base.site_table(), base.patterns)


def _with_estimated_azimuths(base: ParameterSet, audit: Audit) -> ParameterSet:
    cells, estimates = without_das(base.site_table()), audit.estimated_azimuths
    lacking = (cells.azimuth_deg.isna() & ~(cells.beamwidth_deg >= OMNI_FROM_DEG)).sum()
    filled = [
        cell.model_copy(update={"azimuth_deg": found.azimuth_deg}) if (found := estimates.get(cell.cell_id)) else cell
        for cell in base.cells
    ]
    margin_deg = median(found.margin_deg for found in estimates.values())
    note = finding("azimuths_estimated", count=len(estimates), lacking=lacking, margin=margin_deg)
    return base.updated([note], cells=filled)


def _kind_note(kind: LogKind) -> Finding:
    return {
        "serving": finding("log_serving"),
        "neighbours": finding("log_neighbours"),
        "scanner": finding("log_scanner"),
        "heard": finding("log_heard"),
        "unselected": finding("log_unselected"),
    }[kind]
