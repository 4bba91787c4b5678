"""What became of the rows and columns of an import, and of a site table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from calib.core.language import Language
from calib.core.ledger import FileAccount
from calib.core.summary import Summary

if TYPE_CHECKING:
    from calib.ingest.output import ImportSummary
    from calib.ingest.site_review import SiteReview

_MOST_LINES, _MOST_NAMES = 8, 30


def import_summary(done: ImportSummary, samples: Path, counts: Path, ledger: Path, t: Language) -> Summary:
    """The largest files, their columns, the rows that were set aside, and what was written."""
    files = sorted(done.files, key=lambda account: -account.rows_read)
    rows = [(file.name, file.format, f"{file.rows_read:,}", f"{file.rows_used:,}") for file in files[:_MOST_LINES]]
    if len(files) > 1:
        rows.append((t("All {count:,}", count=len(files)), "", f"{done.rows_read:,}", f"{done.rows_used:,}"))
    out = Summary().table((t("File"), t("Format"), t("Rows read"), t("Rows used")), rows, text_columns=2)
    _add_columns(out, files, t)
    if reasons := [(t.note(entry.reason), f"{entry.rows:,}") for entry in done.set_aside[:_MOST_LINES]]:
        out.say().table((t("Set aside because"), t("Rows")), reasons)
    out.say().say(
        t(
            "Wrote {rows:,} rows of samples to {file}, and the full ledger to {ledger}.",
            rows=done.samples,
            file=samples,
            ledger=ledger,
        )
    )
    if done.mr_reports:
        out.say(
            t(
                "Wrote {count:,} MR reports without a position to {file}. Give it to `calib run` too.",
                count=done.mr_reports,
                file=counts,
            )
        )
    return out


def site_summary(review: SiteReview, written: Path | None, t: Language) -> Summary:
    """The faults are this command's result, so they are no asides."""
    counts = {"rows": review.rows_read, "cells": review.cells, "indoor": review.indoor_cells, "sites": review.sites}
    out = Summary().say(t("{rows:,} rows: {cells:,} cells ({indoor:,} indoor) at {sites:,} sites.", **counts))
    _add_columns(out, review.files, t)
    if rows := [(t.note(entry.reason), entry.examples[0], f"{entry.rows:,}") for entry in review.set_aside]:
        out.say().table((t("Set aside because"), t("First at"), t("Rows")), rows, text_columns=2)
    if missing := [(name, f"{cells:,}") for name, cells in review.missing.items() if cells]:
        out.say().table((t("Not given"), t("Outdoor cells")), missing)
    out.say().notes(review.notes, t, aside=False)
    if not any(item.kind == "warning" for item in review.notes):
        out.say(t("No faults found. `calib run` also checks positions and azimuths against the measurements."))
    return out.say().say(t("Wrote {cells:,} cells to {file}.", cells=review.cells, file=written)) if written else out


def _add_columns(out: Summary, accounts: Sequence[FileAccount], t: Language) -> None:
    """Which column became what, once for all the files that have the same layout."""
    layouts: dict[tuple[tuple[str, str], ...], list[FileAccount]] = {}
    for account in (account for account in accounts if account.columns):
        layouts.setdefault(tuple(account.columns.items()), []).append(account)
    for first, *others in list(layouts.values())[:_MOST_LINES]:
        title = (
            t("In {file} and {count:,} more", file=first.name, count=len(others))
            if others
            else t("In {file}", file=first.name)
        )
        out.say().table((title, t("Read as")), [(name, field) for field, name in first.columns.items()], text_columns=2)
        if unread := [entry.name for entry in first.unread]:
            names = t.listed([*unread[:_MOST_NAMES], *["..."] * bool(unread[_MOST_NAMES:])])
            out.say("  " + t("Not read: {names}", names=names), "dim")
