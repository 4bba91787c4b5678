"""The catalogue and the code that raises its findings agree."""

import ast
import tomllib
from collections import Counter
from pathlib import Path
from string import Formatter

import calib
from calib.core.findings import Finding, bearing_on, catalogue, finding, gravest_first

PACKAGE = Path(calib.__file__).parent


def raised():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "finding":
                yield ast.literal_eval(node.args[0]), {keyword.arg for keyword in node.keywords}


def test_each_code_is_defined_once():
    paths = (PACKAGE / "core" / "findings").glob("*.toml")
    counts = Counter(code for path in paths for code in tomllib.loads(path.read_text("utf-8")))
    assert [code for code, count in counts.items() if count > 1] == []


def test_each_finding_is_raised_with_the_values_that_its_words_take():
    calls = list(raised())
    assert {code for code, _ in calls} == {code for code, entry in catalogue().items() if not entry.retired}
    for code, given in calls:
        entry = catalogue()[code]
        wanted = {name for _, name, _, _ in Formatter().parse(entry.text + entry.remedy) if name}
        assert None in given or wanted <= given, code


def test_the_gravest_comes_first_and_each_comes_once():
    codes = ["simulated_data", "no_azimuths", "mr_ta_stuck", "check_no_terrain", "unsupported_no_trend"]
    assert [item.code for item in gravest_first(map(finding, codes + codes))] == codes[::-1]


def test_a_stored_finding_takes_its_effect_from_the_catalogue():
    assert Finding(kind="warning", code="audit_datum_shift", text="As stored.").effect == "withholds_verdict"


def test_a_result_repeats_what_bears_on_it_and_any_warning_that_it_does_not_know():
    unknown = Finding(kind="warning", code="from_a_newer_calib", text="Mind this.")
    stored = [finding("no_azimuths"), finding("npi_below_thermal", npi=-140, bandwidth=15e3), unknown]
    assert [item.code for item in bearing_on(stored, "outdoor")] == ["no_azimuths", "from_a_newer_calib"]
