"""A child's calls are looked up in its parents, whichever detector made them."""

import pandas as pd
import pytest
from contract import inputs
from contract.inputs import CONTROLS, LOSS, PRESETS, STRONG, write_tsv
from contract.results import Run, call_at


@pytest.mark.parametrize("kind", ["short", "long", "exome"])
def test_a_call_is_paternal_or_de_novo(kind, tmp_path):
    frame = inputs.table(kind, [LOSS, STRONG])
    frame["dad"] = inputs.table(kind, [LOSS], seed=2).s
    frame["mum"] = inputs.table(kind, [], sex="XX", seed=3).s
    write_tsv(tmp_path / "counts.tsv", frame)
    rows = [{"sample": "s", "father": "dad", "mother": "mum"}, {"sample": "dad"}, {"sample": "mum"}]
    if kind == "exome":
        rows += [{"sample": name, "role": "control"} for name in CONTROLS]
    sheet = pd.DataFrame(rows)
    write_tsv(tmp_path / "sheet.tsv", sheet.assign(path="counts.tsv", column=sheet["sample"]))

    run = Run.start(tmp_path, "--samples", "sheet.tsv", "--preset", PRESETS[kind]).ended_with(0)
    calls = run.table("cnv.bed")
    assert call_at(calls, LOSS).inheritance == "paternal"
    assert call_at(calls, STRONG).inheritance == "de_novo"
