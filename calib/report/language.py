"""The report's wording. English stands in the code, and locale/ holds its translations and the names of terms."""

import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any

from calib.core.findings import Finding, catalogue
from calib.settings.report import Lang

_PLACEMENT_VALUES = ("placement", "placements")


@cache
def _locale(name: str) -> dict[str, Any]:
    """A file of locale/, or all files of a folder there."""
    folder = files("calib.report") / "locale"
    paths = (folder / name).iterdir() if (folder / name).is_dir() else [folder / f"{name}.toml"]
    tables = (tomllib.loads(path.read_text(encoding="utf-8")) for path in paths if path.is_file())
    return {key: words for table in tables for key, words in table.items()}


class Language:
    """Words a sentence, a term or a note. Whatever has no translation stays in English."""

    def __init__(self, code: Lang = "en") -> None:
        self.code = code
        self._sentences: dict[str, str] = _locale(code)
        self._terms: dict[str, str] = {key: words[code] for key, words in _locale("terms").items()}

    def __call__(self, template: str, /, **values: object) -> str:
        """Fill a `str.format` template. Write it as a literal: translations are keyed on it."""
        return self._sentences.get(template, template).format(**values)

    def term(self, key: str) -> str:
        """The name of a value such as "deep_indoor"."""
        return self._terms.get(key, key)

    def note(self, item: Finding) -> str:
        """A note's text. One that another version of calib wrote with other values stays as it was written."""
        if self.code == "en" or item.code not in catalogue():
            return item.text
        try:
            return catalogue()[item.code].zh.format(
                **{name: self._value(name, value) for name, value in item.values.items()}
            )
        except (KeyError, ValueError):
            return item.text

    def _value(self, name: str, value: object) -> object:
        return self.listed(map(self.term, str(value).split(", "))) if name in _PLACEMENT_VALUES else value

    def sentences(self, *parts: str | None) -> str:
        """Run sentences together, passing over the empty ones."""
        return ("" if self.code == "zh" else " ").join(filter(None, parts))

    def listed(self, items: Iterable[str]) -> str:
        """Run the items of a list together."""
        return ("、" if self.code == "zh" else ", ").join(items)
