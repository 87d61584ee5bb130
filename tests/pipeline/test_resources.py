"""What jobs ask for, against the measurements in the manual."""

import re
from pathlib import Path

import pytest

from rankscan.pipeline._resources import InputSize, cost_of, memory, minutes
from rankscan.presets import preset_named
from rankscan.presets._preset import Cost

HUMAN = InputSize(genomes=1, gigabytes=15)
MANUAL = (Path(__file__).parents[2] / "docs/benchmarks.md").read_text()
TABLE = MANUAL.split("### What jobs ask for")[1].split("\n## ")[0]
ROWS = [
    line.replace(",", "").split("|")[1:-1] for line in TABLE.splitlines() if line.startswith("| `")
]


def test_requests_are_those_stated_and_cover_the_measurements():
    assert ROWS
    for name, *cells in ROWS:
        seconds, megabytes, stated_minutes, stated_megabytes = (
            float(cell.split()[0]) for cell in cells
        )
        cost = cost_of(
            re.search(r"`(\w+)`", name)[1], preset_named("paper" if "paper" in name else "default")
        )
        assert memory(cost, HUMAN, 1) == pytest.approx(stated_megabytes, abs=1), name
        assert minutes(cost, HUMAN, 1) == stated_minutes, name
        assert stated_megabytes >= 1.5 * megabytes and 60 * stated_minutes >= 10 * seconds, name


@pytest.mark.parametrize("amount", [memory, minutes])
def test_each_retry_asks_for_twice_as_much(amount):
    first, second, third = (
        amount(Cost("rank_scan", 1600, 4), HUMAN, attempt) for attempt in (1, 2, 3)
    )
    assert (second, third) == (2 * first, 4 * first)
