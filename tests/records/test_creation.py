import json
from datetime import UTC, date, datetime
from pathlib import Path

import pytest
import yaml
from dvc.utils.serialize import load_yaml

from headrace.case.loading import load_case
from headrace.case.sections.production import ProductionSettings
from headrace.records.setup.case_inputs import named_files
from headrace.records.setup.creation import case_text, create_workspace, write_pipeline
from headrace.records.setup.graph import graph_text, required_sections
from headrace.records.stages.environment import code_hash
from tests.records.builders import CASE, contents, edit, git, write_case

CHECKOUT = Path(__file__).parents[2]


def test_the_default_example(headrace, tmp_path):
    assert headrace("init", tmp_path / "new folder").returncode == 0
    root = tmp_path / "new folder"
    case = load_case(root / "params.yaml")
    assert (case.synthetic, case.market.timezone) == (True, "Europe/Oslo")
    assert all(entry.files for entry in named_files(case, root))
    assert "# The day to bid for." in (root / "params.yaml").read_text()
    assert git(root, "status", "--porcelain") == ""
    assert "data/raw" not in git(root, "ls-files")


def test_the_checkout_is_a_workspace_that_a_run_leaves_as_it_is():
    params = CHECKOUT / "params.yaml"
    assert params.read_text() == case_text(CHECKOUT / "src/headrace/examples/norway.yaml", {})
    assert (CHECKOUT / "dvc.yaml").read_text() == graph_text(load_case(params), CHECKOUT, [])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--example", "sweden"], "norway"),
        (["--params", "absent.yaml"], "absent.yaml"),
        (["--params", "case.yaml", "--example", "norway"], "not both"),
        (["--params", "case.yaml"], "series.river.file"),
    ],
)
def test_bad_input_makes_nothing(headrace, tmp_path, monkeypatch, arguments, words):
    write_case(tmp_path, 1, 1)
    (tmp_path / "river.csv").unlink()
    monkeypatch.chdir(tmp_path)
    done = headrace("init", "new", *arguments)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "new").exists()


def test_nothing_is_replaced(headrace, tmp_path):
    (tmp_path / "params.yaml").write_text("mine")
    assert [headrace("init", path).returncode for path in (tmp_path, tmp_path / "params.yaml")] == [2, 2]
    assert contents(tmp_path, ".") == {"params.yaml": b"mine"}
    assert "is not a workspace" in headrace("run", tmp_path).stderr


def test_every_kind_of_path_is_copied_and_still_matches(tmp_path):
    names = [
        "a/x.csv",
        "b/x.csv",
        "odd [1].csv",
        "years/2023.csv",
        "years/2024.csv",
        "deep/1/p.csv",
        "deep/2/q/p.csv",
        "q.csv",
    ]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
    files = [
        "a/x.csv",
        [str(tmp_path / "b/x.csv"), "a/../a/x.csv"],
        "odd [1].csv",
        "years/*.csv",
        "deep/**/p.csv",
        "*/x.csv",
    ]
    content = {"series": {f"s{n}": {"file": file} for n, file in enumerate(files)}, "futures": {"quotes_file": "q.csv"}}
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(content))
    root = create_workspace(tmp_path / "w", params=tmp_path / "case.yaml").root

    def matched(params):
        return [[file.read_text() for file in entry.files] for entry in named_files(load_case(params), params.parent)]

    assert matched(root / "params.yaml") == matched(tmp_path / "case.yaml")
    assert all(entry.pattern.startswith("data/raw/") for entry in named_files(load_case(root / "params.yaml"), root))
    assert "data/raw/q.csv" in load_yaml(root / "dvc.yaml")["stages"]["lattice"]["deps"]


SPELLINGS = {
    "plain": CASE.encode(),
    "windows": CASE.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CASE.encode("utf-16"),
    "code page": CASE.replace("lake on", "lake, Blåsjø, on").encode("cp1252"),
    "no day": CASE.replace("delivery_day: 2024-10-10", "delivery_day:").encode(),
    "number as name": CASE.replace("unit:", "1:")
    .replace("  turbines:\n", "  turbines:\n    NO: {from: lake, curve: [[1, 2]]}\n")
    .encode(),
    "block list": CASE.replace(" [scenario]", "\n    - scenario").replace("seed: 1", "seed: 1e0").encode(),
    "json": json.dumps(yaml.safe_load(CASE), default=str).encode(),
    "document end": f"---\n{CASE}...\n".encode(),
    "no-break space": CASE.replace("seed: 1", "seed:\xa01").encode(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_an_edited_case_means_the_same_to_us_and_to_dvc(tmp_path, name):
    (tmp_path / "given.yaml").write_bytes(SPELLINGS[name])
    text = case_text(tmp_path / "given.yaml", {("delivery_day",): "2024-11-01"})
    (tmp_path / "params.yaml").write_bytes(text.encode())
    expected = load_case(tmp_path / "given.yaml").model_copy(update={"delivery_day": date(2024, 11, 1)})
    assert load_case(tmp_path / "params.yaml") == expected
    assert (
        json.loads(json.dumps(load_yaml(tmp_path / "params.yaml"), sort_keys=True)).keys() >= required_sections().keys()
    )
    assert ("# Daily." in text) == (name not in ("json", "document end", "no-break space"))
    assert case_text(tmp_path / "params.yaml", {}) == text


def test_the_graph_follows_the_case_until_it_is_edited(tmp_path):
    workspace = create_workspace(tmp_path / "w", params=write_case(tmp_path, 1, 1))
    graph = workspace.root / "dvc.yaml"
    plain = load_case(workspace.params)
    edit(workspace.params, "offers: {}", "offers: {daily: true}")
    write_pipeline(workspace, load_case(workspace.params), [])
    assert "data/offers" in load_yaml(graph)["stages"]["report"]["deps"]
    edit(graph, "headrace scenarios", "our-model")
    mine = graph.read_text()
    write_pipeline(workspace, plain, [])
    assert graph.read_text() == mine


def test_a_stage_s_hash_covers_its_own_code_only(monkeypatch):
    from headrace.records.stages import environment

    stages = ["headrace.tasks.bid", "headrace.tasks.water_values"]
    before, read = [code_hash([stage]) for stage in stages], environment._text
    monkeypatch.setattr(environment, "_text", lambda path: read(path) + "#" * (path.name == "marginal_cost.py"))
    assert [code_hash([stage]) == old for stage, old in zip(stages, before, strict=True)] == [False, True]


@pytest.mark.parametrize(("day", "hour"), [(date(2024, 10, 27), 9), (date(2024, 10, 28), 10)])
def test_the_deadline_follows_the_market_s_clock(day, hour):
    deadline = ProductionSettings(deadline="11:30").deadline_for(day, "Europe/Oslo")
    assert deadline == datetime(2024, 10, day.day - 1, hour, 30, tzinfo=UTC)
