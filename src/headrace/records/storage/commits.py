"""Tagged commits that stand beside the user's branches, written without their index or work tree."""

import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from headrace.errors import HeadraceError
from headrace.records.workspace import Workspace

NAME, EMAIL = "Headrace", "headrace@localhost"
"""Who commits where git knows no one."""

_REDIRECTING = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY")


class GitError(HeadraceError):
    """Git refused."""


def git(folder: Path, *arguments: str, stdin: bytes = b"") -> bytes:
    """Run git in a folder, whichever repository a calling hook may have named."""
    environment = {name: value for name, value in os.environ.items() if name not in _REDIRECTING}
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, env=environment, input=stdin, capture_output=True)
    except FileNotFoundError:
        raise HeadraceError("Workspaces need git, which is not on PATH. Install it.") from None
    if done.returncode:
        raise GitError(f"git failed in {folder}: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout


def start_repository(folder: Path) -> None:
    """Make a new repository whose first commit holds all that is not ignored."""
    git(folder, "init", "--quiet", "--initial-branch=main")
    git(folder, "-c", "core.excludesFile=", "add", "--all")
    identity = () if _committer(folder, ".git") else ("-c", f"user.name={NAME}", "-c", f"user.email={EMAIL}")
    tree = git(folder, "write-tree").decode().strip()
    commit = git(folder, *identity, "commit-tree", "--no-gpg-sign", "-m", "Start the workspace", tree)
    git(folder, "update-ref", "HEAD", commit.decode().strip())


def _committer(folder: Path, git_dir: str) -> bytes | None:
    try:
        return git(
            folder, f"--git-dir={git_dir}", "-c", "user.useConfigOnly=true", "var", "GIT_COMMITTER_IDENT"
        ).strip()
    except GitError:
        return None


@dataclass(frozen=True)
class Commits:
    """The tagged commits of a workspace."""

    workspace: Workspace

    @property
    def _git_dir(self) -> str:
        # An unpacked archive has no repository, and must neither get one nor write to one that encloses it.
        root, own = self.workspace.root, "data/records.git"
        return own if (root / own).is_dir() or not (root / ".git").exists() else ".git"

    @property
    def _exists(self) -> bool:
        return (self.workspace.root / self._git_dir / "refs").is_dir() or self._git_dir == ".git"

    def _git(self, *arguments: str, stdin: bytes = b"") -> bytes:
        return git(self.workspace.root, f"--git-dir={self._git_dir}", *arguments, stdin=stdin)

    def tags(self, prefix: str = "") -> list[str]:
        """Every tag below `prefix/`, or all."""
        if not self._exists:
            return []
        folder = f"refs/tags/{prefix}/" if prefix else "refs/tags/"
        return self._git("for-each-ref", "--format=%(refname:lstrip=2)", folder).decode().split()

    def next_tag(self, prefix: str) -> str:
        """`prefix/N` with a number above all in use, and above any that a killed git left locked."""
        locked = (self.workspace.root / self._git_dir / "refs" / "tags" / prefix).glob("*.lock")
        names = [tag.removeprefix(f"{prefix}/") for tag in self.tags(prefix)] + [path.stem for path in locked]
        return f"{prefix}/{max((int(name) for name in names if name.isdecimal()), default=0) + 1}"

    def write(self, tag: str, files: Mapping[str, bytes], message: str) -> None:
        """Commit the files with no parent, and tag them. An existing tag is never moved."""
        if not self._exists:
            git(self.workspace.root, "init", "--quiet", "--bare", self._git_dir)
        anonymous = f"{NAME} <{EMAIL}> {int(time.time())} +0000".encode()
        committer = _committer(self.workspace.root, self._git_dir) or anonymous
        parts = [f"commit refs/tags/{tag}".encode(), b"committer " + committer, _data(message.encode())]
        for path, content in files.items():
            parts += [f"M 100644 inline {path}".encode(), _data(content)]
        self._git("-c", "core.fsync=all", "fast-import", "--quiet", "--done", stdin=b"\n".join([*parts, b"done\n"]))

    def read(self, places: Sequence[tuple[str, str]]) -> list[bytes | None]:
        """The content at each (tag, path), or None where git has none that it can read."""
        asked = "".join(f"refs/tags/{tag}:{path}\n" for tag, path in places).encode()
        try:
            answer = BytesIO(self._git("cat-file", "--batch", stdin=asked))
        except GitError:
            return [self.read([place])[0] for place in places] if len(places) > 1 else [None] * len(places)
        contents: list[bytes | None] = []
        for _ in places:
            size = answer.readline().split()[-1]
            contents.append(answer.read(int(size) + 1)[:-1] if size.isdigit() else None)
        return contents


def _data(content: bytes) -> bytes:
    return b"data %d\n%s" % (len(content), content)
