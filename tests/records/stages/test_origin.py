from headrace.records.stages.origin import Origin, origin_of
from tests.records.builders import git

COMMIT = "1234567890" * 4


def stamped(folder, text):
    stamp = folder / "headrace/records/stages/commit.txt"
    stamp.parent.mkdir(parents=True)
    stamp.write_text(f"{text}\n")
    return stamp


def committed(root):
    git(root, "init")
    git(root, "add", "--all")
    git(root, "commit", "-m", "All")
    return git(root, "rev-parse", "HEAD").strip()


def test_a_checkout_names_its_commit_and_says_when_its_code_was_edited(tmp_path):
    stamp = stamped(tmp_path / "src", "not filled in")
    commit = committed(tmp_path)
    (tmp_path / "params.yaml").write_text("no code")
    assert origin_of(stamp, {}) == Origin(commit, tmp_path.as_uri())
    (stamp.parent / "new.py").write_text("")
    assert origin_of(stamp, {}).commit == f"{commit}+edited"


def test_an_installation_never_takes_the_commit_of_a_repository_around_it(tmp_path):
    stamp = stamped(tmp_path / ".venv", COMMIT)
    committed(tmp_path)
    assert origin_of(stamp, {}) == Origin(COMMIT, None)
    from_git = {"url": "https://example.org/headrace.git", "vcs_info": {"vcs": "git", "commit_id": "a" * 40}}
    assert origin_of(stamp, from_git) == Origin("a" * 40, "https://example.org/headrace.git")
    stamp.write_text("not filled in")
    assert origin_of(stamp, {}) == Origin(None, None)
