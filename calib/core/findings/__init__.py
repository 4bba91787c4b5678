"""Whatever calib has to say beside a number, and the catalogue that defines it.

The TOML files in this folder are the catalogue. A table is named by its stable code, and holds the fields of `Entry`.
"""

import numbers
import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any, Literal, get_args

from pydantic import model_validator

from calib.core.record import Record

Severity = Literal["warning", "assumption", "advice", "info"]
Effect = Literal["withholds_verdict", "withholds_pass", "none"]
"""What a finding does to a verdict. One that can only hide loss withholds a pass, and lets a failure stand."""
Subject = Literal["outdoor", "indoor", "uplink"]
"""A part of a parameter set: the outdoor model, the penetration loss, or the uplink noise."""


class Entry(Record):
    """The definition of a finding. Its words are `str.format` templates."""

    severity: Severity
    effect: Effect = "none"
    bears_on: tuple[Subject, ...] = ()
    """Once stored in a parameter set, the finding is repeated by every result that uses one of these parts."""
    text: str
    remedy: str = ""
    retired: bool = False
    """No longer raised, but found in stored parameter sets."""

    @property
    def template(self) -> str:
        """The text and then the remedy, by which a translation is looked up."""
        return f"{self.text} {self.remedy}" if self.remedy else self.text


class Finding(Record):
    """A warning, something assumed, something to do next, or a plain fact."""

    kind: Severity
    code: str
    text: str
    """What was found, and then the remedy."""
    values: dict[str, int | float | str] = {}
    """The evidence that the text quotes."""
    effect: Effect = "none"
    remedy: str = ""

    @model_validator(mode="before")
    @classmethod
    def _with_its_effect(cls, values: Any) -> Any:
        """Where no effect is given, the catalogue gives it."""
        if isinstance(values, dict) and "effect" not in values and str(values.get("code")) in catalogue():
            return {**values, "effect": catalogue()[values["code"]].effect}
        return values


@cache
def catalogue() -> dict[str, Entry]:
    """Every entry, by its code."""
    paths = sorted((path for path in files(__name__).iterdir() if path.name.endswith(".toml")), key=str)
    tables = (tomllib.loads(path.read_text(encoding="utf-8")) for path in paths)
    return {code: Entry.model_validate(entry) for table in tables for code, entry in table.items()}


def finding(code: str, /, **values: object) -> Finding:
    """Fill in an entry of the catalogue. Write the code as a literal, so that the tests can match the two."""
    entry, plain = catalogue()[code], {name: _plain(value) for name, value in values.items()}
    text, remedy = entry.template.format(**plain), entry.remedy.format(**plain)
    return Finding(kind=entry.severity, code=code, text=text, values=plain, effect=entry.effect, remedy=remedy)


def bearing_on(findings: Iterable[Finding], *subjects: Subject) -> list[Finding]:
    """Those that a result must repeat if it uses these parts of a parameter set. An unknown warning is repeated."""
    known = catalogue()
    return [
        item
        for item in findings
        if (set(known[item.code].bears_on) & set(subjects) if item.code in known else item.kind == "warning")
    ]


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    """Each finding once: by its effect on a verdict, then by its severity, and otherwise in the given order."""
    distinct = {item.text: item for item in findings}.values()
    return sorted(distinct, key=lambda item: (get_args(Effect).index(item.effect), get_args(Severity).index(item.kind)))


def _plain(value: object) -> int | float | str:
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return round(float(value), 6)
    return str(value)
