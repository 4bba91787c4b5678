"""Every sentence and note in the source has a Chinese wording that takes the same values, and none is left over."""

import ast
import re
from string import Formatter

import pytest

from calib.core.findings import Finding, finding
from calib.core.language import Language
from tools.messages import CATALOGUES, PACKAGE, messages, read


def fields(template):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(template) if name}


def flags(template):
    return set(re.findall(r"--[a-z][a-z-]+", template))


@pytest.mark.parametrize("path", CATALOGUES, ids=lambda path: path.parts[-3])
def test_every_message_is_translated_with_its_values_and_flags(path):
    translated = {(item.id, item.context): item.string for item in read(path) if item.id}
    assert set(messages()) == translated.keys(), "run tools/messages.py"
    assert [text for (text, _), words in translated.items() if not words] == []
    for part in (fields, flags):
        assert [text for (text, _), words in translated.items() if part(text) != part(words)] == []


def test_every_template_is_a_literal_that_babel_can_find():
    trees = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
    calls = [(path, node) for path, tree in trees.items() for node in ast.walk(tree) if isinstance(node, ast.Call)]
    templates = [(path, node.args[0]) for path, node in calls if getattr(node.func, "id", None) == "t"]
    assert len(templates) > 50
    assert [(path.name, node.lineno) for path, node in templates if not isinstance(node, ast.Constant)] == []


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
