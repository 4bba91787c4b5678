"""Bring the gettext catalogues in step with the source: `python tools/messages.py`, then fill in the empty entries."""

from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

from calib.core.findings import catalogue
from calib.core.language import terms

PACKAGE = Path(__file__).parent.parent / "calib"
CATALOGUES = sorted(PACKAGE.glob("locale/*/LC_MESSAGES/calib.po"))
_HEADER = 'msgid ""\nmsgstr ""\n"Language: {}\\n"\n"Content-Type: text/plain; charset=utf-8\\n"\n\n'
_SOURCES = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]


def messages() -> list[tuple[str, str | None]]:
    """Each English text that a reader may see, with its context."""
    options = {"**.html": {"silent": "false"}}
    found = [(text, None) for _, _, text, _, _ in extract_from_dir(PACKAGE, _SOURCES, options, {"t": (1,)})]
    found += [(entry.template, None) for entry in catalogue().values()]
    return list(dict.fromkeys([*found, *((name, key) for key, name in terms().items())]))


def read(path: Path) -> Catalog:
    with path.open("rb") as stream:
        return read_po(stream)


def update(path: Path, known: Catalog) -> None:
    """Write the present messages, each with its translation if `known` has one."""
    updated = Catalog()
    for text, context in messages():
        updated.add(text, (old := known.get(text, context)) and old.string, context=context).flags.clear()
    with path.open("wb") as stream:
        stream.write(_HEADER.format(path.parts[-3]).encode())
        write_po(stream, updated, width=120, omit_header=True)


if __name__ == "__main__":
    for path in CATALOGUES:
        update(path, read(path))
