"""Every option acts or is refused."""

import pytest
import yaml
from contract import inputs
from contract.inputs import KB, ONE_OF_EACH_PRESET, PRESETS, STRONG, write_regions, write_tsv
from contract.results import CHECKOUT, Run, call_table
from helpers import write_sheet

from rankscan import OptionError, call_cnvs

SCHEMA = yaml.safe_load((CHECKOUT / "workflow/schemas/config.schema.yaml").read_text())
KEYS = SCHEMA["properties"]
SHIPPED_CONFIG = CHECKOUT / "config/config.yaml"

# `call_cnvs` takes one sample and writes nothing, so it refuses these in every preset.
OF_A_WHOLE_RUN = {"samples", "out", "study"}
OF_TUMOURS = {"normal", "purity", "tumour_ploidy"}
REFUSED = {
    "default": OF_TUMOURS | {"false_calls", "targets"},
    "paper": OF_TUMOURS
    | {"false_calls", "targets", "snvs", "sex", "par", "panel", "assembly", "reads"},
    "exome": OF_TUMOURS | {"bin_size", "seed", "reads"},
    "tumour": {"false_calls", "seed", "bin_size", "reads"},  # a table's rows are its bins
}
# No value is the default. Those of the files are made by `value_of`.
VALUES = {
    "samples": "sheet.tsv",
    "out": "elsewhere",
    "study": {"quick": True},
    "normal": "c2",
    "purity": 0.5,
    "tumour_ploidy": 4,
    "alpha": 1e-30,
    "false_calls": 1e-9,
    "ploidy": 4,
    "sex": "XX",
    "bin_size": 4 * KB,
    "seed": 7,
    "assembly": "GRCh38",
    "reads": "long",
}


@pytest.fixture
def value_of(kind, tmp_path, reference, mixed_run_of, request):
    def panel():
        if kind in ("paper", "tumour"):
            return "cohort"
        if kind == "exome":
            return request.getfixturevalue("eleven_exomes").out / "cohort.panel"
        return mixed_run_of("short").out / "cohort.panel"

    makers = {
        "reference": lambda: reference,
        "exclude": lambda: write_regions(tmp_path / "exclude.bed", STRONG),
        "genes": lambda: write_tsv(tmp_path / "genes.bed", inputs.genes()),
        "targets": lambda: write_tsv(tmp_path / "targets.bed", inputs.targets()[150:]),
        "snvs": lambda: inputs.write_snvs(tmp_path / "snvs.vcf"),
        "par": lambda: write_regions(tmp_path / "par.bed", inputs.ON_X),
        "preset": lambda: "default" if kind == "tumour" else "tumour",
        "panel": panel,
    }

    def get(key):
        assert key in VALUES | makers, f"{key} is a new key: give it a value here"
        return VALUES[key] if key in VALUES else makers[key]()

    return get


def table_of(kind):
    """Shallow for the default and the paper, so that there are ties for a seed to break."""
    scale = {"short": 0.1, "paper": 0.03}.get(kind, 1)
    return inputs.table(kind, controls=inputs.CONTROLS, scale=scale)


def substance_of(result):
    """All but the messages: to say that an option was ignored is not to act on it."""
    frames = [result.calls, result.filtered, result.mosaics, result.contigs]
    frames += result.tables.values()
    return [frame.to_csv() for frame in frames], repr(result.summary)


def assert_named(key, message):
    assert key in message or f"--{key.replace('_', '-')}" in message


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("kind", ONE_OF_EACH_PRESET)
def test_each_key_acts_or_is_refused(kind, key, value_of, once, tmp_path):
    frame = table_of(kind)
    if key in OF_A_WHOLE_RUN | REFUSED[PRESETS[kind]]:
        with pytest.raises(OptionError) as refusal:
            call_table(tmp_path, kind, frame, **{key: value_of(key)})
        assert_named(key, str(refusal.value))
    elif (kind, key) == ("paper", "reference"):
        # It corrects for nothing. Its VCF has the reference's bases, as test_agreement shows.
        assert len(call_table(tmp_path, kind, frame, reference=value_of(key)).calls)
    elif (kind, key) == ("tumour", "alpha"):
        # It is the level of the test for any tumour, which only a faint one can fail.
        faint = inputs.table(kind, [inputs.Planted("chr2", 0, 600 * KB, 1.9)])
        assert call_table(tmp_path, kind, faint).summary["purity"] > 0
        assert call_table(tmp_path, kind, faint, alpha=value_of(key)).summary["purity"] == 0
    else:
        plain = once(f"plain-{kind}", lambda folder: call_table(folder, kind, frame))
        changed = call_table(tmp_path, kind, frame, **{key: value_of(key)})
        assert substance_of(changed) != substance_of(plain)


@pytest.mark.parametrize("kind", ONE_OF_EACH_PRESET)
def test_a_default_value_is_never_refused(kind, once, tmp_path):
    frame = table_of(kind)
    defaults = {key: KEYS[key].get("default") for key in REFUSED[PRESETS[kind]]}
    plain = once(f"plain-{kind}", lambda folder: call_table(folder, kind, frame))
    assert substance_of(call_table(tmp_path, kind, frame, **defaults)) == substance_of(plain)


def test_a_tumours_reads_take_a_bin_size_unless_there_are_targets(run_of, tmp_path):
    reads = run_of("short").folder / "s.bam"
    assert call_cnvs(reads, preset="tumour", bin_size=5 * KB).summary["bin_size"] == 5 * KB
    targets = write_tsv(tmp_path / "targets.bed", inputs.targets())
    with pytest.raises(OptionError, match=r"bin.size"):
        call_cnvs(reads, preset="tumour", bin_size=5 * KB, targets=targets)


@pytest.mark.parametrize(
    ("kind", "key"),
    [
        ("short", "normal"),
        ("short", "targets"),
        ("paper", "sex"),
        ("exome", "tumour_ploidy"),
        ("tumour", "bin_size"),
    ],
)
def test_the_command_refuses_an_option_by_its_name(kind, key, value_of, tmp_path):
    write_tsv(tmp_path / "s.tsv", table_of(kind))
    option = f"--{key.replace('_', '-')}"
    run = Run.start(tmp_path, "s.tsv", "--preset", PRESETS[kind], option, value_of(key))
    assert option in run.ended_with(2).terminal
    assert not run.path("cnv.bed").exists()


def test_the_paper_refuses_a_saved_panel(run_of, tmp_path):
    panel = run_of("exome").out / "cohort.panel"
    with pytest.raises(OptionError, match="panel"):
        call_table(tmp_path, "paper", table_of("paper"), panel=panel)


@pytest.mark.parametrize("option", ["--targets", "--preset"])
def test_the_shipped_config_leaves_an_exome_its_defaults(option, run_of, tmp_path):
    panel = run_of("exome").out / "cohort.panel"
    frame = inputs.table("exome", controls={}, scale=0.5, seed=5)
    source = write_tsv(tmp_path / "s.tsv", frame)
    sheet = write_sheet(tmp_path / "sheet.tsv", {"sample": "s", "path": source})
    value = write_tsv(tmp_path / "targets.bed", inputs.targets())
    if option == "--preset":
        value = "exome"
    words = ["--config", SHIPPED_CONFIG, "--samples", sheet, "--panel", panel, option, value]
    run = Run.start(tmp_path, *words).ended_with(0)

    def detectable(**settings):
        result = call_cnvs(source, preset="exome", panel=panel, **settings)
        return result.tables["targets"].detectable.tolist()

    assert detectable(false_calls=0.6) != detectable(alpha=0.05)
    assert run.table("targets.tsv").detectable.tolist() == detectable(false_calls=0.6)
