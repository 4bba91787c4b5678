"""Wording in the reader's language. English stands in the code, and calib/locale holds the gettext catalogues."""

import gettext
import io
import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Literal, get_args

from calib.core.errors import CalibError
from calib.core.findings import Finding, catalogue

Lang = Literal["en", "zh"]

_VALUES_OF_TERMS = ("placement", "placements", "quantity", "quantities")


@cache
def terms() -> dict[str, str]:
    """The English names of values and columns, by their keys. A key is its name's context in a catalogue."""
    return tomllib.loads((files("calib") / "locale" / "terms.toml").read_text(encoding="utf-8"))


@cache
def _translations(code: Lang) -> gettext.NullTranslations:
    """Compiled as it is read, so that no binary catalogue can fall behind its source."""
    if code == "en":
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile

    compiled = io.BytesIO()
    with (files("calib") / "locale" / code / "LC_MESSAGES" / "calib.po").open("rb") as source:
        mofile.write_mo(compiled, pofile.read_po(source))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


class Language:
    """Words a sentence, a term or a finding. Whatever has no translation stays in English."""

    def __init__(self, code: Lang = "en") -> None:
        if code not in get_args(Lang):
            raise CalibError(f"There is no language {code!r}. Choose from: {', '.join(get_args(Lang))}.")
        self.code, self._translations = code, _translations(code)

    def __call__(self, template: str, /, **values: object) -> str:
        """Fill a `str.format` template. Name the object `t` and write the template as a literal, for Babel to find."""
        return self._translations.gettext(template).format(**values)

    def term(self, key: str) -> str:
        """The name of a value such as "deep_indoor"."""
        return self._translations.pgettext(key, terms().get(key, key))

    def note(self, item: Finding) -> str:
        """A finding's text. One that another version of calib wrote with other values stays as it was written."""
        if self.code == "en" or item.code not in catalogue():
            return item.text
        values = {name: self._value(name, value) for name, value in item.values.items()}
        try:
            return self._translations.gettext(catalogue()[item.code].template).format(**values)
        except (KeyError, ValueError):
            return item.text

    def _value(self, name: str, value: object) -> object:
        return self.listed(map(self.term, str(value).split(", "))) if name in _VALUES_OF_TERMS else value

    def sentences(self, *parts: str | None) -> str:
        """Run sentences together, passing over the empty ones."""
        return ("" if self.code == "zh" else " ").join(filter(None, parts))

    def listed(self, items: Iterable[str]) -> str:
        """Run the items of a list together."""
        return ("、" if self.code == "zh" else ", ").join(items)
