"""The answer in plain words. The report's first screen and the terminal's summary both say it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from calib.core.findings import Finding, bearing_on, gravest_first
from calib.core.language import Language
from calib.core.ledger import Ledger
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.validation import LostEffect
from calib.report.wording import device_mix, length, metres, percent, target_percent

if TYPE_CHECKING:
    import pandas as pd

    from calib.planning.verdict import Verdict

NEGLIGIBLE_DB = 0.5
MOST_STEPS = 3


def scope(parameters: ParameterSet, t: Language) -> str:
    """What was measured."""
    measured = [band for band in parameters.outdoor.bands if band.data] if parameters.validation else []
    parts = []
    if measured:
        places = sum(band.data.places for band in measured if band.data)
        carriers = " / ".join(dict.fromkeys(f"{mhz:.0f}" for mhz in sorted(band.freq_mhz for band in measured)))
        parts.append(t("{places:,} outdoor places at {carriers} MHz", places=places, carriers=carriers))
    if parameters.indoor and parameters.indoor.spots:
        parts.append(t("{spots:,} indoor spots", spots=parameters.indoor.spots))
    if parameters.mr:
        parts.append(t("{reports:,} measurement reports", reports=parameters.mr.reports))
    return t("Based on {data}.", data=t.listed(parts)) if parts else t("No measurements were fitted.")


def ledger_totals(ledger: Ledger, t: Language) -> str:
    """The ledger in a line."""
    totals = t("Used {used:,} of {read:,} rows.", read=ledger.rows_read, used=ledger.rows_used)
    damaged = sum(account.error is not None for account in ledger.files)
    return t.sentences(totals, t("Files not read in full: {count:,}.", count=damaged) if damaged else None)


def has_outdoor_fit(parameters: ParameterSet) -> bool:
    """Whether a drive test or MR changed the outdoor model."""
    return bool(parameters.validation or (parameters.mr and parameters.mr.outdoor_updated))


def acceptance(parameters: ParameterSet, t: Language) -> str:
    """Whether the calibrated model is accepted. That rests on its self-check, and on a campaign that passed its own."""
    if (validation := parameters.validation) is None or (check := validation.self_check) is None:
        return t("This older parameter set has no self-check, so its model is not accepted yet. Fit again.")
    if check.optimistic:
        return t("The model is not accepted: it is more optimistic than the log that it was fitted to.")
    if check.pessimistic:
        return t("The model is not accepted: it is more pessimistic than the log that it was fitted to.")
    if not validation.supported or is_outdoor_withheld(parameters):
        return t("The model reproduces its log, but it is not accepted, as another check has failed.")
    return t("The model is accepted: it reproduces the log that it was fitted to.")


def verdict_claim(verdict: Verdict, t: Language) -> str:
    """The verdict in one sentence."""
    values = {
        "target": target_percent(verdict.target_share),
        "served": percent(verdict.calibrated.devices.served.value),
    }
    if verdict.outcome == "pass":
        return t("{served} of devices are served, which meets the target of {target}.", **values)
    if verdict.outcome == "fail":
        return t("{served} of devices are served, which misses the target of {target}.", **values)
    return t("The data cannot settle whether {target} of devices are served.", **values)


def verdict_estimate(verdict: Verdict, t: Language) -> str:
    """How sure the served share is, and what the default model makes of it."""
    served, default = verdict.calibrated.devices.served, percent(verdict.default.devices.served.value)
    if verdict.is_sound and percent(served.low) == percent(served.high):
        return t("The default model says {default}.", default=default)
    if verdict.is_sound:
        return t(
            "Between {low} and {high} are served (95% confidence). The default model says {default}.",
            low=percent(served.low),
            high=percent(served.high),
            default=default,
        )
    if has_note(verdict.reasons, "check_uncalibrated"):
        return t("If the textbook's outdoor model were right, {served} would be served.", served=percent(served.value))
    return t(
        "As a rough guide only, {served} are served. The default model says {default}.",
        served=percent(served.value),
        default=default,
    )


def verdict_terms(verdict: Verdict, t: Language) -> str:
    """What counts as served, and in which network."""
    if (link_mcl_db := verdict.calibrated.limit_db) is None:
        limit = t("Served means within the maximum coupling loss (MCL) of {mcl:g} dB.", mcl=verdict.mcl_db)
    else:
        limit = t(
            "Served means within {reach:.1f} dB, as the {link} falls short of the maximum coupling loss (MCL) "
            "of {mcl:g} dB.",
            link=t.term(verdict.calibrated.limiting_link),
            reach=link_mcl_db,
            mcl=verdict.mcl_db,
        )
    indoors = t("It takes penetration loss from a published model.") if assumes_penetration(verdict) else None
    return t.sentences(limit, checked_network(verdict, t), indoors)


def checked_network(verdict: Verdict, t: Language) -> str:
    """The sites and devices that the verdict is for."""
    values = {"freq": verdict.freq_mhz, "mix": device_mix(verdict.mix, t)}
    if verdict.listed_devices is not None:
        counts = {"devices": verdict.listed_devices, "sites": verdict.sites}
        return t(
            "Checked for the listed devices ({devices:,}: {mix}), on the real sites ({sites:,}) at {freq:.0f} MHz.",
            **counts,
            **values,
        )
    if verdict.sites is not None:
        return t(
            "Checked on the real sites ({sites:,}) over {area:,.1f} km² at {freq:.0f} MHz, with devices {mix}.",
            sites=verdict.sites,
            area=verdict.area_km2,
            **values,
        )
    return t(
        "Checked on a regular grid of sites {spacing} apart at {freq:.0f} MHz, with devices {mix}.",
        spacing=length(verdict.site_spacing_m),
        **values,
    )


def device_counts(chance: pd.Series, t: Language) -> str:
    """How many devices of a list will not work, from each one's chance of service."""
    from calib.planning.device_list import UNLIKELY

    return t(
        "Of {devices:,} devices, about {expected:,.0f} will have no service. "
        "Those with a chance below {chance:.0%}: {unlikely:,}.",
        devices=chance.count(),
        expected=(1 - chance).sum(),
        chance=UNLIKELY,
        unlikely=(chance < UNLIKELY).sum(),
    )


def assumes_penetration(verdict: Verdict) -> bool:
    """Whether a published model stands in for the penetration loss of any of the devices."""
    return has_note(verdict.notes, "penetration_assumed", "penetration_partly_assumed", "check_reference")


def lost_effect(effect: LostEffect, t: Language) -> str:
    """The difference that counting the lost readings makes."""
    limit = {"limit": effect.limit, "unit": effect.limit_unit}
    if effect.kind == "censored":
        kept = t("The fit counts the readings lost beyond {limit:g} {unit} ({rows:,}).", rows=effect.lost_rows, **limit)
    else:
        kept = t("The fit allows for the readings that the log cuts off at {limit:g} {unit}.", **limit)
    ignored = t(
        "Without them it would give {level:.1f} dB at 1 km, {slope:.1f} dB a decade and a sigma of {sigma:.1f} dB.",
        level=effect.loss_1km_db,
        slope=effect.slope_db,
        sigma=effect.sigma_db,
    )
    return t.sentences(kept, ignored, lost_optimism(effect, t))


def lost_optimism(effect: LostEffect, t: Language) -> str | None:
    """How far a fit to the received readings alone would flatter the cell edge, if that is noticeable."""
    if effect.optimism_at_edge_db < NEGLIGIBLE_DB:
        return None
    return t(
        "Ignoring the lost readings would hide {gap:.1f} dB of path loss at the longest distance measured.",
        gap=effect.optimism_at_edge_db,
    )


def has_note(notes: Sequence[Finding], *codes: str) -> bool:
    """Whether any of the notes has one of these codes."""
    return any(item.code in codes for item in notes)


def caveats(notes: Sequence[Finding]) -> list[Finding]:
    """The warnings and assumptions, gravest first."""
    return gravest_first(item for item in notes if item.kind in ("warning", "assumption"))


def is_outdoor_withheld(parameters: ParameterSet) -> bool:
    """Whether a finding that bears on the outdoor model withholds a verdict."""
    notes = bearing_on(parameters.notes, "outdoor")
    return any(item.effect != "none" for item in notes) or has_note(notes, "level_implausible")


def next_steps(parameters: ParameterSet, verdict: Verdict | None, notes: Sequence[Finding], t: Language) -> list[str]:
    """What to do, the most pressing first."""
    steps = []
    if verdict is not None and verdict.outcome == "fail":
        steps.append(_remedy(verdict, t))
    steps += [t("Mend what the warnings name, and run again.")] if is_outdoor_withheld(parameters) else []
    steps += [t.note(item) for item in notes if item.kind == "advice"]
    if not parameters.absolute and parameters.validation and (verdict is None or parameters.coupling_loss_absolute):
        flags = ["--gain-dbi"] if parameters.coupling_loss_absolute else ["--rs-power-dbm", "--gain-dbi"]
        steps.append(t("Path loss rests on an assumed value. Fit again with the true {flags}.", flags=t.listed(flags)))
    if verdict is not None and verdict.outcome == "pass" and has_note(notes, "penetration_assumed"):
        steps.append(t("Measure inside buildings where the devices will be, as this pass assumes their loss."))
    if parameters.audit and parameters.audit.findings:
        steps.append(t("Check the cells that the site audit lists, correct the site table, and run again."))
    if (
        parameters.absolute
        and parameters.validation
        and parameters.validation.supported
        and not is_outdoor_withheld(parameters)
    ):
        steps.append(t("Put the calibrated coefficients into the planning tool with `calib export`."))
    return steps


def _remedy(verdict: Verdict, t: Language) -> str:
    missing_db = -verdict.calibrated.devices.margin_db.low
    radius_m = verdict.calibrated.planning_radius_m
    if radius_m is None or radius_m >= verdict.cell_radius_m:
        return t("To pass, make up {missing:.1f} dB by more sites or by indoor coverage.", missing=missing_db)
    return t(
        "To pass, add {missing:.1f} dB to the link budget, or bring the cell radius from {now} down to {passing}.",
        missing=missing_db,
        now=metres(verdict.cell_radius_m),
        passing=metres(radius_m),
    )
