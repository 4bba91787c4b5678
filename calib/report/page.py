"""The HTML page. It holds its own styles, script and pictures, and may fetch nothing but the map's tiles."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files

import jinja2
from markupsafe import Markup, escape

from calib.core.language import Language
from calib.core.record import Estimate
from calib.core.text import printable
from calib.report.blocks import Section, Value, is_blank
from calib.report.overview import Overview
from calib.report.wording import number

_CODE = re.compile(r"`calib [^`]{1,40}`|(?<![\w-])--[a-z][a-z-]{1,24}")


def render_page(
    overview: Overview, sections: Sequence[Section], pictures: Mapping[str, bytes], tile_origin: str, t: Language
) -> str:
    """Fill the template. `pictures` holds each chart's PNG by name."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["prose"] = _prose
    script = _asset("map.js")
    return environment.get_template("report.html").render(
        t=t,
        tile_origin=tile_origin,
        overview=overview,
        sections=[section for section in sections if section.blocks],
        left_out=[section for section in sections if not section.blocks],
        pictures={name: Markup(_base64(png)) for name, png in pictures.items()},
        kind_of=lambda block: type(block).__name__,
        cell_parts=lambda value, spec: _cell_parts(value, spec, t),
        stylesheet=Markup(_asset("report.css")),
        script=Markup(script),
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )


def _asset(name: str) -> str:
    return (files("calib.report") / "assets" / name).read_text(encoding="utf-8")


def _base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def _prose(text: str) -> Markup:
    """Escape a sentence, and set its commands and flags as code so that no line breaks within a flag."""
    return Markup(_CODE.sub(lambda found: f"<code>{found.group().strip('`')}</code>", str(escape(printable(text)))))


def _cell_parts(value: Value, spec: str | None, t: Language) -> list[str]:
    """A cell's text and, for an estimate, its interval."""
    if value is None or is_blank(value):
        return []
    if isinstance(value, str):
        return [value]
    spec = spec or "g"
    if not isinstance(value, Estimate):
        return [number(value, spec)]
    low, high = number(value.low, spec), number(value.high, spec)
    if low == high:
        return [number(value.value, spec)]
    signed = "+" in spec or value.low < 0
    interval = t("{low} to {high}", low=low, high=high) if signed else f"{low}–{high}".replace("%", "")
    return [number(value.value, spec), f"({interval})"]
