"""The shares of an area that are covered."""

from calib.core.language import Language
from calib.core.summary import Summary
from calib.planning.coverage import Coverage, PlacementCoverage, WhatIf
from calib.report.summaries.compared import add_compared, side_by_side
from calib.report.wording import percent, target_percent


def coverage_summary(coverage: Coverage, t: Language) -> Summary:
    """A column for each placement, and then the what-if."""
    out = Summary()
    area = t(
        "{area:.1f} km2 in pixels of {pixel:g} m. Sites: {sites:,}.",
        area=coverage.area_km2,
        pixel=coverage.resolution_m,
        sites=coverage.sites,
    )
    grid = (
        t("They stand on a hexagonal grid {spacing:.0f} m apart.", spacing=coverage.site_spacing_m)
        if coverage.site_spacing_m
        else None
    )
    out.say(t.sentences(area, grid), "bold")
    placement, shares = next(iter((coverage.calibrated or coverage.default).items()))
    for item in shares.levels:
        out.say(
            t(
                "{placement}: RSRP >= {level:g} dBm on {share} of the area",
                placement=t.term(placement),
                level=item.level_dbm,
                share=percent(item.share.value),
            )
        )
    views = side_by_side(coverage.default, coverage.calibrated, t)
    out.say().say(" / ".join(views))
    add_compared(
        out,
        {
            t.term(name): [_lines(view[name], coverage.target_share, t) for view in views.values()]
            for name in coverage.default
        },
    )
    if coverage.what_if:
        _add_what_if(out, coverage.what_if, coverage.target_share, t)
    return out.notes(coverage.notes, t)


def _add_what_if(out: Summary, what_if: WhatIf, target_share: float, t: Language) -> None:
    counts = {"chosen": len(what_if.site_ids), "sites": what_if.sites_available, "placement": t.term(what_if.placement)}
    out.say().say(t("What-if: {chosen} of {sites} sites, {placement}", **counts), "bold")
    columns = {
        t("all sites"): what_if.all_sites,
        t("present antennas"): what_if.inherited,
        t("suggested antennas"): what_if.suggested,
    }
    add_compared(out, {name: [_lines(shares, target_share, t)] for name, shares in columns.items()})
    if what_if.suggestions:
        out.say(
            t(
                "Antennas to turn or tilt: {count}, for {gain:.1f} dB at the weakest devices.",
                count=len(what_if.suggestions),
                gain=what_if.gain_db,
            )
        )
        out.say(t("Where LTE shares an antenna, its coverage would move too."))
    else:
        out.say(
            t("No turn or tilt was found to help. Antennas with no azimuth or tilt in the site table are not tried.")
        )


def _lines(shares: PlacementCoverage, target_share: float, t: Language) -> dict[str, str]:
    def plain(share: float) -> str:
        return percent(share).removesuffix("%")

    low, high = plain(shares.served.low), plain(shares.served.high)
    return {
        **{f"RSRP >= {item.level_dbm:g} dBm (%)": plain(item.share.value) for item in shares.levels},
        t.term("mcl_db"): f"{shares.mcl_db:.1f}",
        t("Served within it (%)"): plain(shares.served.value),
        **({"  " + t("95% interval"): t("{low} to {high}", low=low, high=high)} if low != high else {}),
        **{f"{t.term(name)} (%)": plain(share) for name, share in shares.classes.items()},
        t("Coupling loss at {share} (dB)", share=target_percent(target_share)): f"{shares.coupling_loss_db:.1f}",
        t("Median SINR (dB)"): f"{shares.median_sinr_db:z.1f}",
        t("Area below the target (%)"): plain(shares.weak_share),
    }
