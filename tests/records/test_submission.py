"""Which of a day's runs stands in the outbox, on toy stages."""

import json

import pytest

from headrace.errors import HeadraceError
from headrace.flows.day.launch import run_day
from headrace.records.history.audit import audit_run
from tests.records.builders import DAY, NEXT_DAY, contents, edit, git, hook

OUTBOX = f"outbox/{DAY}"


def other_bids(root):
    edit(root / "params.yaml", "price_points: 4", "price_points: 5")


def test_no_later_run_replaces_the_submitted_one_until_the_desk_says_so(toy, headrace):
    sent = contents(toy, OUTBOX)
    assert [headrace("submitted", toy, DAY).returncode for _ in range(2)] == [0, 0]
    other_bids(toy)
    done = headrace("run", toy, "--direct")
    assert (done.returncode, f"keeps run/{DAY}/1, which was submitted" in done.stdout) == (0, True)
    assert (contents(toy, OUTBOX), audit_run(toy, str(DAY)).record.run) == (sent, f"run/{DAY}/1")
    assert json.loads((toy / "outbox/status.json").read_text())["in_outbox"] == f"run/{DAY}/1"
    assert headrace("submitted", toy, DAY, "--run", 2).returncode == 0
    assert (toy / OUTBOX / "bids.csv").read_text().endswith(",5\n")
    assert audit_run(toy, str(DAY)).record.run == f"run/{DAY}/2"
    assert git(toy, "tag", "-l", "submitted/*").split() == [f"submitted/{DAY}/1", f"submitted/{DAY}/2"]


@pytest.mark.parametrize("words", [(NEXT_DAY,), (DAY, "--run", 7), ("today",)])
def test_only_a_recorded_run_can_be_submitted(toy, headrace, words):
    assert headrace("submitted", toy, *words).returncode == 2
    assert git(toy, "tag", "-l", "submitted/*") == ""


def test_worse_bids_do_not_replace_good_ones_and_equal_ones_do(toy):
    good = contents(toy, OUTBOX)
    other_bids(toy)
    hook(toy, "bid", """echo '{"cut_short": true}' > data/bids/summary.json""")
    assert run_day(toy, direct=True).status == "cut_short"
    assert (contents(toy, OUTBOX), audit_run(toy, str(DAY)).record.run) == (good, f"run/{DAY}/1")
    hook(toy, "evaluate", "exit 1")
    assert run_day(toy, direct=True).status == "incomplete"
    assert json.loads((toy / OUTBOX / "status.json").read_text())["run"] == f"run/{DAY}/3"


def test_bids_that_yield_no_order_never_reach_the_outbox(toy):
    hook(toy, "orders", "echo 'Error: 120 MW where 72 exist.'; exit 2")
    with pytest.raises(HeadraceError, match="120 MW where 72 exist"):
        run_day(toy, NEXT_DAY, direct=True, unattended=True)
    assert not (toy / f"outbox/{NEXT_DAY}").exists()
