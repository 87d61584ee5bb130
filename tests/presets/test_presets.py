import shutil
from pathlib import Path

import yaml
from helpers import rankscan, write_table

import rankscan as package
from rankscan._settings import Settings
from rankscan.formats._json import to_json
from rankscan.simulate._genome import Event

NEW_PRESET = """
from rankscan.model._result import Table
from rankscan.presets._default import PRESET as DEFAULT

class Counting(type(DEFAULT)):
    tables = {"count.txt": lambda finished: Table(["calls"], [[len(finished.result.passing)]])}

PRESET = Counting()
"""


def test_a_new_preset_is_one_new_file(tmp_path):
    checkout = Path(package.__file__).parents[2]
    for folder in ("src", "workflow", "envs"):
        shutil.copytree(checkout / folder, tmp_path / folder)
    (tmp_path / "src/rankscan/presets/_counting.py").write_text(NEW_PRESET)
    table = write_table(tmp_path / "s.bed", {"c": 400_000}, [Event("c", 100_000, 120_000, 1)])
    rankscan(
        "run",
        table,
        "--preset",
        "counting",
        "--out",
        tmp_path / "out",
        env={"PYTHONPATH": str(tmp_path / "src")},
    )
    assert (tmp_path / "out/s/s.count.txt").read_text() == "calls\n1\n"


def test_the_schema_states_the_defaults_that_are_used():
    schema = yaml.safe_load((package.snakefile().parent / "schemas/config.schema.yaml").read_text())
    assert {key: rules.get("default") for key, rules in schema["properties"].items()} == to_json(
        Settings()
    )
