"""An export, the differences between two parameter sets, and predictions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from calib.core.language import Language
from calib.core.summary import Summary

if TYPE_CHECKING:
    from calib.export.tables import Export
    from calib.planning.diff import Change, Diff
    from calib.planning.predict import Prediction


def export_summary(export: Export, t: Language) -> Summary:
    """The SPM coefficients of each band."""
    columns = [
        {
            "": f"{spm.freq_mhz:g} MHz {spm.area_type or ''}".strip(),
            t("Converted from"): spm.from_model,
            t("Slope from"): t("the data") if spm.slope_source == "data" else t("the textbook"),
            t("Breakpoint (m)"): f"{spm.near_up_to_m:g}",
            t("K1, K2 up to it"): f"{spm.K1_near_nlos:.2f}, {spm.K2_near_nlos:.2f}",
            t("K1, K2 beyond it"): f"{spm.K1_far_nlos:.2f}, {spm.K2_far_nlos:.2f}",
            "K3, K4, K5, K7": f"{spm.K3:.2f}, {spm.K4:.2f}, {spm.K5:.2f}, {spm.K7:.2f}",
            t("Largest conversion error (dB)"): f"{spm.max_error_db:.2f}",
            "  " + t("up to the breakpoint"): f"{spm.near_max_error_db:.2f}",
            "  " + t("as Hata, within its range"): f"{hata.max_error_db:.2f}",
            t("Range of the Hata form (m)"): f"{hata.min_distance_m:g}-{hata.max_distance_m:g}",
        }
        for spm, hata in zip(export.spm, export.hata, strict=True)
    ]
    header, *rows = ([label, *(column[label] for column in columns)] for label in columns[0])
    out = Summary().say(t("Standard Propagation Model (SPM), distance in metres"), "bold")
    return out.table(header, rows).notes(export.notes, t)


def prediction_summary(prediction: Prediction, t: Language) -> Summary:
    """How many points were predicted."""
    counts = {"predicted": prediction.table.pred_rsrp_dbm.count(), "points": len(prediction.table)}
    return Summary().notes(prediction.notes, t).say(t("Predicted {predicted} of {points} points.", **counts))


def diff_summary(diff: Diff, t: Language) -> Summary:
    """A table for each band, and one for the rest."""
    out, header = Summary(), ["", t("before"), t("after"), t("change"), ""]
    for band in diff.bands:
        title = " ".join(filter(None, [f"{band.freq_mhz:g} MHz", band.area_type]))
        models = " -> ".join(dict.fromkeys([band.model_before, band.model_after]))
        losses = [
            (t("Path loss at {distance} m (dB)", distance=at_m), change) for at_m, change in band.path_loss_db.items()
        ]
        radii = [
            (t("Planning radius, {placement} (m)", placement=t.term(name)), change)
            for name, change in band.radius_m.items()
        ]
        terms = [(t("Coefficient {name}", name=name), change) for name, change in band.coefficients.items()]
        out.say(t("{band}, {height:g} m mast: {models}", band=title, height=band.height_m, models=models))
        rows = [
            *_rows([*losses, (t("Shadowing sigma (dB)"), band.sigma_db)], t),
            *_rows(radii, t, relative=True),
            *_rows(terms, t),
        ]
        out.table(header, rows).say()
    losses = [
        (t("Penetration loss, {name} (dB)", name=" ".join(map(t.term, name.split()))), change)
        for name, change in diff.bpl_db.items()
    ]
    if rows := list(_rows([*losses, *((t.term(name), change) for name, change in diff.other.items())], t)):
        out.table(header, rows)
    return out.notes(diff.notes, t)


def _rows(changes: Iterable[tuple[str, Change]], t: Language, *, relative: bool = False) -> Iterator[list[str]]:
    for label, change in changes:
        before, after, step = change.before, change.after, ""
        if before is not None and after is not None:
            step = f"{after / before - 1:+z.0%}" if relative else f"{after - before:+z.2f}"
        values = ("-" if value is None else f"{value:.{0 if relative else 2}f}" for value in (before, after))
        remarks = {
            t("within the uncertainty"): change.beyond_noise is False,
            t("extrapolated"): change.extrapolated,
            t("rough guide"): change.withheld,
        }
        yield [label, *values, step, t.listed(remark for remark, applies in remarks.items() if applies)]
