"""The how-to on comparing cases, command by command, at small sizes."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import yaml

from tests.cases import SMALL, merged

HOW_TO = Path(__file__).parents[2] / "docs/how-to/compare-cases.md"
WIDTH = 140


def test_the_how_to_compares_two_cases_on_one_screen_and_plots_both(tmp_path):
    init, change_folder, *commands = re.search(r"```sh\n(.*?)```", HOW_TO.read_text(), re.S)[1].splitlines()
    identity = {f"GIT_{who}_{key}": "test@example.org" for who in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | identity | {"PATH": path, "HEADRACE_WORKERS": "1", "COLUMNS": "300"}

    def run(command, folder):
        done = subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(init, tmp_path)
    study = tmp_path / change_folder.removeprefix("cd ")
    small = merged(yaml.safe_load((study / "params.yaml").read_text()), SMALL | {"hedge": {"paths": 10}})
    (study / "params.yaml").write_text(yaml.safe_dump(small, sort_keys=False))
    run("git commit --all --message small", study)
    _, rerun, differences, table, _ = (run(command, study) for command in commands)

    assert "Stage 'water-values' didn't change" in rerun
    assert max(len(line.rstrip()) for line in (*differences.splitlines(), *table.splitlines())) <= WIDTH
    assert re.search(r"bidding.follow_commitment +True +False", differences)
    header = next(line.split()[1:] for line in table.splitlines() if "Experiment" in line)
    base, loose = (
        dict(zip(header, re.search(rf"\[{n}\](.*)", table)[1].split(), strict=True)) for n in ("base", "loose")
    )
    figures = json.loads((study / "data/report/key_figures.json").read_text())
    assert float(base["imbalance_mwh"]) < float(loose["imbalance_mwh"]) == figures["imbalance_mwh"]

    plots = re.findall(r"var spec = (.*);", (study / "dvc_plots/index.html").read_text())
    drawn = [{(point["rev"], point["field"]) for point in json.loads(plot)["data"]["values"]} for plot in plots]
    assert sorted(map(len, drawn)) == [4, 6, 6]
