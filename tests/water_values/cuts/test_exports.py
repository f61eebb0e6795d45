import json
from datetime import UTC, datetime

import numpy as np
import pytest

from headrace.errors import InputError
from headrace.water_values.cuts.by_stage import Cuts, StageCuts, StateCuts
from headrace.water_values.cuts.exports import write_sddp_jl


def cuts_of(markov_states, scale=1.0):
    """Tangents to a concave value, of which only the steepest is the least at an empty lake."""
    at = np.array([1.0, 4.0, 9.0])
    state = StateCuts(1 / markov_states, scale * np.sqrt(at) / 2, scale / 2 / np.sqrt(at)[:, None])
    ends = (datetime(2025, 1, day, tzinfo=UTC) for day in (2, 3, 4))
    return Cuts(("lake",), [StageCuts(end, [state] * markov_states) for end in ends])


def value_in_sddp_jl(node, volume):
    """As `read_cuts_from_file` leaves a node: of the cuts that name a state, only the least at some state is kept."""

    def height(cut, at):
        return cut["intercept"] + cut["coefficients"]["lake"] * (at - cut.get("state", {"lake": 0})["lake"])

    selected = [cut for cut in node["single_cuts"] if "state" in cut]
    kept = [min(selected, key=lambda other: height(other, cut["state"]["lake"])) for cut in selected]
    return min(height(cut, volume) for cut in (*kept, *(cut for cut in node["single_cuts"] if "state" not in cut)))


@pytest.mark.parametrize(("states", "names"), [(1, ["1", "2"]), (2, ["(1, 1)", "(1, 2)", "(2, 1)", "(2, 2)"])])
def test_every_cut_survives_selection_and_no_leaf_has_any(tmp_path, states, names):
    write_sddp_jl(tmp_path / "cuts.json", cuts_of(states))
    nodes = json.loads((tmp_path / "cuts.json").read_text())
    assert [value_in_sddp_jl(nodes[0], volume) for volume in (1, 4, 9)] == pytest.approx([1, 2, 3])
    assert [node["node"] for node in nodes] == names


def test_cuts_that_sddp_jl_would_skip_are_refused(tmp_path):
    with pytest.raises(InputError, match="silently skips"):
        write_sddp_jl(tmp_path / "cuts.json", cuts_of(1, scale=1e9))
