"""The manual's examples work, and its reference is that of the code."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
import yaml

from docs.generate import pages
from headrace.case.loading import load_case
from headrace.case.schema import case_schema
from headrace.cli.main import app
from headrace.uncertainty.lattice.file import read_lattice
from headrace.water_values.cuts.file import read_cuts

ROOT = Path(__file__).parent.parent
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
COMMANDS = typer.main.get_command(app).commands


def blocks(language, paths=PAGES):
    found = ((path, re.findall(rf"^```{language}\n(.*?)^```", PAGES[path], re.M | re.S)) for path in paths)
    return [pytest.param(text, id=f"{path.stem}-{n}") for path, texts in found for n, text in enumerate(texts, 1)]


@pytest.mark.parametrize("text", blocks("yaml"))
def test_settings_are_valid(text, tmp_path):
    (tmp_path / "params.yaml").write_text(text, encoding="utf-8")
    assert load_case(tmp_path / "params.yaml").model_fields_set == yaml.safe_load(text).keys()


@pytest.mark.parametrize("text", blocks("sh"))
def test_command_lines_parse(text):
    for line in re.findall(r"(?:^|/|&& )headrace ([^>|&\n]*)", text.replace("\\\n", " "), re.M):
        name, *arguments = shlex.split(line, comments=True)
        with COMMANDS[name].make_context(name, arguments) as context:
            assert not context.args


@pytest.mark.parametrize("text", blocks("python"))
def test_python_examples_run(text, tmp_path):
    done = subprocess.run([sys.executable, "-c", text], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("text", blocks("json", [ROOT / "docs/reference/files.md"]))
def test_file_examples_are_read(text, tmp_path):
    (tmp_path / "file.json").write_text(text)
    assert (read_lattice if "start" in json.loads(text) else read_cuts)(tmp_path / "file.json").stages


def test_links_lead_somewhere():
    broken = []
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.M)
            anchors = {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_the_index_leads_to_every_page():
    docs = ROOT / "docs"
    names = [path.relative_to(docs).as_posix() for path in PAGES if path.is_relative_to(docs)]
    assert [page for page in names if f"({page})" not in PAGES[docs / "index.md"]] == ["index.md"]


def test_the_generated_reference_is_current():
    assert [path.name for path, text in pages().items() if PAGES[path] != text] == [], "Run `make docs`."


def test_every_key_says_what_it_means():
    schema = case_schema()
    sections = {"Case": schema, **schema["$defs"]}
    keys = {f"{name}.{key}": node for name, section in sections.items() for key, node in section["properties"].items()}
    assert [key for key, node in keys.items() if not node.get("description")] == []
