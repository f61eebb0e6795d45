import json
import subprocess
import sys
from importlib.resources import files

import jsonschema
import pytest
import yaml

from headrace.case.loading import load_case

CASE = """\
format: 1
delivery_day: 2024-06-15
series:
  spot: {file: prices.csv}
market:
  price: spot
plant:
  reservoirs:
    Blåsjø: {max_mm3: 100, start_mm3: 50}
  turbines:
    g1: {from: Blåsjø, curve: [[10, 20]]}
"""


def saved(folder, text=CASE, encoding="utf-8"):
    (folder / "params.yaml").write_bytes(text.encode(encoding))
    return folder / "params.yaml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, encoding, line_end):
    expected = load_case(saved(tmp_path))
    assert load_case(saved(tmp_path, CASE.replace("\n", line_end), encoding)) == expected
    assert list(expected.plant.reservoirs) == ["Blåsjø"]


@pytest.mark.parametrize("name", ["NO", "on", "007", "1e3", "2024-01-01", "12:30"])
def test_names_that_look_like_other_things_stay_names(tmp_path, name):
    plant = load_case(saved(tmp_path, CASE.replace("Blåsjø", name))).plant
    assert list(plant.reservoirs) == [name] == [plant.turbines["g1"].source]


def test_exponents_anchors_and_empty_sections(tmp_path):
    text = CASE.replace("100", "1e2").replace("g1: {", "g1: &unit {") + "    g2: {<<: *unit, min_mw: 5}\nbidding:\n"
    plant = load_case(saved(tmp_path, text)).plant
    assert plant.reservoirs["Blåsjø"].max_mm3 == 100
    assert (plant.turbines["g2"].max_mw, plant.turbines["g2"].min_mw) == (20, 5)


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 30))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_mm3", "max", "line 9: plant.reservoirs.Blåsjø.max: unknown key. Did you mean 'max_mm3'?"),
        ("  price", "price", "line 6: price: unknown key"),
        ("format: 1", "seed: 1\nseed: 2", "line 2: seed: duplicate key; it is also on line 1"),
        ("format: 1", "format: 2", "Upgrade Headrace"),
        ("100", "100,5", "decimals with a point"),
        ("100", "true", "must be a number"),
        ("100", ".inf", "must be a number"),
        ("100", "-1", "at least 0"),
        ("50", "500", "line 9"),
        (", start_mm3: 50", "", "start_mm3: this required value is missing"),
        ("from: Blåsjø", "from: Blasjo", "line 11: plant.turbines.g1.from"),
        ("2024-06-15", "15.06.2024", "line 2: delivery_day: it must be a day"),
        ("2024-06-15", "2024-02-30", "line 2: delivery_day"),
        ("2024-06-15", "0", "line 2: delivery_day"),
        ("2024-06-15", "9999-12-31", "line 2: delivery_day"),
        ("  price: spot", "  timezone: Oslo", "line 6: market.timezone: 'Oslo' is not a time zone"),
        ("  price", "\tprice", "Use spaces, not tabs"),
        ("prices.csv}", "prices.csv", "not valid YAML"),
        ("prices.csv", '"C:\\data\\prices.csv"', "Write paths with /"),
        ("format: 1", "title: !!python/name:os.getcwd ''", "is not allowed"),
        ("format: 1", "title: &a [*a]", "has no anchor"),
        ("format: 1", ALIASES, "limit of 200,000 values"),
        ("format: 1", "title: " + "[" * 5000, "nested too deep"),
        ("format: 1", "#" * 3_000_000, "too large"),
        ("format: 1", "lattice: {outcomes: 1000000}", "lattice"),
        ("series:\n", "series:\n" + "".join(f"  s{n}: {{file: a}}\n" for n in range(500)), "the limit is 500"),
        (CASE, "", "is empty"),
        (CASE, "time,price\n", "`key: value`"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_case_file_exits_with_2_and_says_where_and_why(tmp_path, headrace, old, new, words):
    params = saved(tmp_path, CASE.replace(old, new))
    for result in (headrace("ingest", "--params", params, "--out", tmp_path / "out"), headrace("check", tmp_path)):
        assert result.returncode == 2
        assert "params.yaml" in result.stderr
        assert words in result.stderr
    assert not (tmp_path / "out").exists()


def test_loading_a_case_imports_nothing_heavy(tmp_path):
    code = (
        "import pathlib, sys; from headrace.case.loading import load_case; load_case(pathlib.Path(sys.argv[1]));"
        "print(*{'pandas', 'pyarrow', 'scipy', 'pyomo', 'prefect'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code, saved(tmp_path)], text=True).strip() == ""


def test_the_schema_accepts_the_examples_and_refuses_a_misspelt_key(headrace):
    schema = json.loads(headrace("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)

    def as_json(text):
        return json.loads(json.dumps(yaml.safe_load(text), default=str))

    for name in ("norway", "alpine"):
        validator.validate(as_json((files("headrace.examples") / f"{name}.yaml").read_text(encoding="utf-8")))
    assert not validator.is_valid(as_json(CASE.replace("max_mm3", "max")))
    assert schema["properties"]["delivery_day"]["description"] == "The day to bid for."
