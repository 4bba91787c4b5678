"""Every sentence and note in the source has a Chinese wording that takes the same values, and none is left over."""

import ast
import re
import tomllib
from pathlib import Path
from string import Formatter

import jinja2
import pytest

import calib
from calib.core import findings
from calib.core.findings import Finding, finding
from calib.report.language import Language

PACKAGE = Path(calib.__file__).parent
REPORT = PACKAGE / "report"


def catalogue(name):
    paths = [*REPORT.glob(f"locale/{name}.toml"), *REPORT.glob(f"locale/{name}/*.toml")]
    return {key: words for path in paths for key, words in tomllib.loads(path.read_text(encoding="utf-8")).items()}


def calls(folder, name):
    """Where a function is called, and its positional arguments: literals, or names last bound to one."""
    for path in sorted(folder.rglob("*.py")):
        nodes = [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if hasattr(node, "lineno")]
        bound = {}
        for node in sorted(nodes, key=lambda node: node.lineno):
            if isinstance(node, ast.Assign):
                bound[ast.unparse(node.targets[0])] = node.value
            elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == name:
                arguments = [bound.get(getattr(argument, "id", None), argument) for argument in node.args]
                yield f"{path.relative_to(PACKAGE)}:{node.lineno}", arguments


def literal(node, where):
    assert isinstance(node, ast.Constant), f"{where}: translations are keyed on this text, so write it as a literal"
    return node.value


def source_sentences():
    found = [literal(arguments[0], where) for where, arguments in calls(REPORT, "t")]
    for path in sorted(REPORT.glob("assets/*.html")):
        tree = jinja2.Environment().parse(path.read_text(encoding="utf-8"))
        found += [
            call.args[0].value
            for call in tree.find_all(jinja2.nodes.Call)
            if call.node == jinja2.nodes.Name("t", "load")
        ]
    return list(dict.fromkeys(found))


def fields(template):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(template) if name}


def flags(template):
    return set(re.findall(r"--[a-z][a-z-]+", template))


def test_every_sentence_is_translated_with_its_values_and_flags():
    english, chinese = set(source_sentences()), catalogue("zh")
    assert len(english) > 50
    assert sorted(english - chinese.keys()) == [], "add these to calib/report/locale/zh/"
    assert sorted(chinese.keys() - english) == [], "remove these from calib/report/locale/zh/"
    for part in (fields, flags):
        assert [text for text in english if part(text) != part(chinese[text])] == []


def test_every_finding_is_translated_with_its_values_and_flags():
    for part in (fields, flags):
        entries = findings.catalogue().items()
        assert [code for code, entry in entries if part(f"{entry.text} {entry.remedy}") != part(entry.zh)] == []


def test_every_term_has_both_languages():
    assert {key for key, words in catalogue("terms").items() if set(words) != {"en", "zh"}} == set()


def test_a_note_is_worded_from_its_values():
    made = finding("coverage_not_mapped", reason="{0} R")
    assert Language("zh").note(made).count("未能生成覆盖图。{0} R") == 1
    assert Language("en").note(made) == made.text


def test_placements_in_a_note_are_translated_too():
    made = finding("check_mix_assumed", placements="deep_indoor, basement")
    assert "深度室内、地下室" in Language("zh").note(made)


@pytest.mark.parametrize("code", ["from_a_newer_calib", "flat_slope"])
def test_a_note_that_cannot_be_translated_keeps_its_english(code):
    assert Language("zh").note(Finding(kind="warning", code=code, text="As written.")) == "As written."
