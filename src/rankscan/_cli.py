"""The command line. Nothing heavy is imported here, so that --help answers at once."""

import io
import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from pathlib import Path

from rankscan._errors import UserError, describe_os_error
from rankscan._startup import available_cores
from rankscan._terminal import say
from rankscan._version import __version__
from rankscan.presets import preset_names
from rankscan.study import _command as _study

_DESCRIPTION = """Find copy-number variants in sequencing reads,
with a stated genome-wide false-alarm rate."""

_EXAMPLES = """examples:
  rankscan demo
  rankscan run sample.bam --reference genome.fa --out results
  rankscan run --samples sheet.tsv --reference hg38.fa --out all --profile slurm
  rankscan run *.bam --targets panel.bed --reference genome.fa --out batch
  rankscan plot results chr1:1,200,001-1,300,000 --out region.png
  rankscan depth sample.cram --reference genome.fa --out sample.bed.gz

Exit codes: 0 success, 1 a bad file, 2 a bad option."""

# As a shell reports them: 128 and the number of the signal.
_EXIT_INTERRUPTED = 130
_EXIT_BROKEN_PIPE = 141


def main(words: Sequence[str] | None = None) -> int:
    """Run the command that the words name (by default those of sys.argv). Returns the exit code."""
    if words is None:
        words = sys.argv[1:]
    arguments = _parse(list(words))
    from rankscan._cache import point_libraries_at_cache

    if isinstance(sys.stdout, io.TextIOWrapper):
        # A sample's name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments.environment = dict(os.environ)  # jobs choose their own caches, on their own machines
    try:
        point_libraries_at_cache()
        from rankscan import _commands

        _commands.BY_NAME[arguments.command](arguments)
    except UserError as error:
        _say_error(*str(error).splitlines())
        return error.exit_code
    except BrokenPipeError:
        # As after `| head`. The last flush must not fail again.
        devnull = os.open(os.devnull, os.O_WRONLY)
        os.dup2(devnull, sys.stdout.fileno())
        return _EXIT_BROKEN_PIPE
    except OSError as error:
        _say_error(describe_os_error(error))
        return 1
    except MemoryError:
        _say_error(
            "there is not enough memory for this input. Give more, or use a larger --bin-size."
        )
        return 1
    except KeyboardInterrupt:
        say("rankscan: interrupted. The same command goes on from here.")
        return _EXIT_INTERRUPTED
    return 0


def _say_error(*lines: str) -> None:
    say(*(f"rankscan: error: {line}" for line in lines))


def _parse(words: list[str]) -> Namespace:
    parser = ArgumentParser(
        prog="rankscan",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rankscan {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, add_arguments) in _COMMANDS.items():
        subparser = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        add_arguments(subparser)

    # The positional arguments of these two may come after an option. Only a parser without
    # subcommands allows that.
    command = words[0] if words else None
    if command == "plot":
        namespace = Namespace(command="plot")
        return commands.choices["plot"].parse_intermixed_args(words[1:], namespace)
    if command == "run":
        separator = words.index("--") if "--" in words else len(words)
        namespace = Namespace(command="run", passed_on=words[separator + 1 :])
        return commands.choices["run"].parse_intermixed_args(words[1:separator], namespace)
    return parser.parse_args(words)


def _within(kind: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    """An argparse type for an int or a float in this range, the ends included."""

    def number(text: str) -> float:
        value = kind(text)
        if not low <= value <= high:
            raise ArgumentTypeError(f"{text} is not between {low:,} and {high:,}")
        return value

    return number


def _add_cores(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--cores",
        type=_within(int, 1, 4096),
        default=available_cores(),
        metavar="N",
        help="default: all",
    )


def _add_run(parser: ArgumentParser) -> None:
    parser.epilog = "Arguments after -- go to Snakemake unchanged."
    _add_file_options(parser)
    _add_tumour_options(parser)
    _add_method_options(parser)
    _add_cores(parser)
    _add_cluster_options(parser)
    parser.add_argument("--verbose", action="store_true", help="show Snakemake's own messages")


def _add_file_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="*",
        type=Path,
        metavar="INPUT",
        help="BAM, CRAM, or binned depth (BED, bedGraph, wig)",
    )
    add("--out", metavar="DIR", help="folder for the results")
    add("--reference", metavar="FASTA", help="needed for CRAM; gives GC correction and gaps")
    add("--samples", metavar="SHEET", help="table with the columns sample and path")
    add("--config", type=Path, metavar="YAML", help="settings; options given here come first")
    add("--exclude", metavar="BED", help="regions that are not callable, such as a blacklist")
    add("--genes", metavar="FILE", help="BED, GFF3 or GTF: name the genes that each call touches")
    add(
        "--targets",
        metavar="BED",
        help="those of an exome or a gene panel; implies --preset exome",
    )
    add(
        "--snvs",
        metavar="VCF",
        help="small variants, or only their sites: gives B-allele frequencies and LOH",
    )


def _add_tumour_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("tumours").add_argument
    add("--normal", metavar="INPUT", help="the matched normal: a file, or the name of a sample")
    add(
        "--purity",
        type=float,
        metavar="P",
        help="fix the fraction of tumour cells, and refit the rest",
    )
    add("--tumour-ploidy", "--tumor-ploidy", type=float, metavar="N", help="fix their mean copies")


def _add_method_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("method").add_argument
    add(
        "--preset",
        choices=preset_names(),
        type=lambda word: word.replace("tumor", "tumour"),
        help="default: genomes",
    )
    add(
        "--alpha",
        type=float,
        metavar="A",
        help="chance of any false call in a sample (default 0.05)",
    )
    add(
        "--false-calls",
        type=float,
        metavar="N",
        help="for exomes: false calls to expect in a sample (default 0.6)",
    )
    add("--ploidy", type=int, metavar="N", help="copies of an autosome (default 2)")
    add(
        "--sex",
        metavar="XX|XY|...",
        help="or male, female, ZW, XXY; default: counted from the depth",
    )
    add(
        "--par",
        metavar="BED",
        help="pseudoautosomal regions; default: known for human and mouse, else inferred",
    )
    add(
        "--assembly",
        metavar="NAME",
        help="such as GRCh38, GRCh37 or T2T-CHM13; default: recognised by the contigs' lengths",
    )
    add(
        "--reads",
        choices=("short", "long"),
        help="what a table of depth was made from; default: told from its noise",
    )
    add("--bin-size", type=int, metavar="BP", help="default: 200, or wider at low depth")
    add(
        "--panel",
        metavar="FILE",
        help="a saved panel; or cohort, none, auto (default: cohort from 10 samples on)",
    )
    add("--seed", type=int, metavar="N", help="for breaking ties (default 0)")


def _add_cluster_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("cluster").add_argument
    add("--profile", metavar="NAME", help="slurm, or any Snakemake profile")
    add("--account", metavar="NAME", help="Slurm account")
    add("--partition", metavar="NAME", help="Slurm partition")
    add(
        "--jobs",
        type=_within(int, 1, 1_000_000),
        metavar="N",
        help="most jobs at a time (default 100 on Slurm)",
    )


def _add_depth(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="BAM, CRAM or SAM; - for standard input; lanes are added up",
    )
    add("--out", type=Path, required=True, metavar="FILE.bed.gz", help="chrom, start, end, count")
    add("--reference", type=Path, metavar="FASTA", help="needed for CRAM")
    add(
        "--bin-size",
        type=_within(int, 1, 10**9),
        default=200,
        metavar="BP",
        help="default 200",
    )
    add(
        "--min-mapq",
        type=_within(int, 0, 255),
        default=0,
        metavar="Q",
        help="default 0: count every fragment",
    )
    _add_cores(parser)


def _add_plot(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="the --out of a finished run")
    add(
        "region",
        nargs="?",
        metavar="REGION",
        help="chr1, chr1:1,200,001-1,300,000 or an exome's gene (default: all)",
    )
    add("--out", type=Path, required=True, metavar="FILE", help="ending in .png, .svg or .pdf")
    add(
        "--sample",
        action="append",
        default=[],
        metavar="NAME",
        help="may be repeated (default: all, up to 12)",
    )


def _add_demo(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("rankscan-demo"),
        metavar="DIR",
        help="default rankscan-demo",
    )
    parser.add_argument(
        "kind",
        nargs="?",
        choices=["genome", "exome", "tumour"],
        default="genome",
        help="default genome",
    )
    _add_cores(parser)


def _add_simulate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="folder for NAME.bam, NAME.truth.bed and NAME.fa",
    )
    add("--name", default="demo", help="the sample's name (default demo)")
    add(
        "--reference",
        type=Path,
        metavar="FASTA",
        help="genome to draw reads from (default: a random one)",
    )
    add(
        "--length",
        type=_within(int, 10_000, 2 * 10**9),
        metavar="BP",
        help="of the random genome (default 3 Mb)",
    )
    add("--depth", type=_within(float, 0.01, 1000), metavar="X", help="default 30")
    add(
        "--cnvs",
        type=_within(int, 0, 10_000),
        metavar="N",
        help="default 8; half of them have split-read evidence",
    )
    cnv_size = _within(int, 300, 10**9)
    add("--min-size", type=cnv_size, metavar="BP", help="default 3000")
    add("--max-size", type=cnv_size, metavar="BP", help="default 100000")
    add("--seed", type=_within(int, 0, 2**32 - 1), metavar="N", help="default 0")
    add("--fastq", action="store_true", help="write interleaved FASTQ for an aligner, not BAM")
    _add_cores(parser)


# For each command, its purpose and the function that adds its arguments.
_COMMANDS: dict[str, tuple[str, Callable[[ArgumentParser], None]]] = {
    "run": ("Call CNVs and write a report.", _add_run),
    "plot": ("Draw a region of a finished run.", _add_plot),
    "depth": (
        "Count each fragment once, in bins; of long reads, count the aligned bases.",
        _add_depth,
    ),
    "demo": ("Plant CNVs in simulated reads, and find them.", _add_demo),
    "simulate": ("Simulate paired reads with planted CNVs.", _add_simulate),
    "study": ("Repeat the experiments of the paper.", _study.add_arguments),
}
