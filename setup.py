"""Stamps a wheel or source archive with the commit that it is built from. All else is in `pyproject.toml`."""

import subprocess
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

ROOT = Path(__file__).parent
STAMP = "headrace/records/stages/commit.txt"


def stamp(folder: Path) -> None:
    """Outside a checkout, the stamp that the sources carry stays."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True, text=True).stdout.strip()

    text = (ROOT / "src" / STAMP).read_text()
    if (ROOT / ".git").exists():
        try:
            edited = git("status", "--porcelain", "--", "src", "flows", "tasks")
            text = f"{git('rev-parse', 'HEAD')}{'+edited' if edited else ''}\n"
        except (OSError, subprocess.CalledProcessError):
            print("warning: git cannot name the commit, so records will not either")
    (folder / STAMP).unlink(missing_ok=True)  # It may be a hard link to the source.
    (folder / STAMP).write_text(text)


class StampedBuild(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            stamp(Path(self.build_lib))


class StampedSource(sdist):
    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        stamp(Path(base_dir, "src"))


setup(cmdclass={"build_py": StampedBuild, "sdist": StampedSource})
