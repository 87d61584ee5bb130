"""Inheritance in a real trio, and whether strangers who are given as parents are noticed."""

import argparse
from collections import Counter
from itertools import permutations
from pathlib import Path

from common import print_table, real_data

from rankscan._settings import Settings
from rankscan.annotate._inheritance import Parent, with_inheritance
from rankscan.detect._work import Work
from rankscan.finish._genotypes import Genotyper
from rankscan.model._messages import Code
from rankscan.model._result import Result
from rankscan.model._sample import Sample
from rankscan.pipeline._steps import run_steps

_WORDS = ("maternal", "paternal", "both", "de_novo", "unknown")
_Called = tuple[Result, Parent]


def _call(name: str, path: Path, column: str | None, settings: Settings) -> _Called:
    finished = run_steps(Work(Sample(name, path, column), settings))
    return finished.result, Parent(name, "", Genotyper(finished.bins))


def _family(child: _Called, father: _Called, mother: _Called) -> tuple[Counter[str | None], int]:
    """The child's calls of each kind, and the number of parents that are doubted."""
    result = with_inheritance(child[0], {"father": lambda: father[1], "mother": lambda: mother[1]})
    doubted = sum(warning.code == Code.WRONG_PARENT for warning in result.summary.warnings)
    return Counter(call.inheritance for call in result.passing), doubted


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    table = real_data() / "yri_trio_chr21/yri_trio.chr21.hg18.1kb.depth.tsv.gz"
    trio = {
        name: _call(name, table, name, Settings()) for name in ("NA19240", "NA19239", "NA19238")
    }
    rows = []
    for names in list(permutations(trio))[::2]:
        counts, doubted = _family(*(trio[name] for name in names))
        rows.append([*names, *(counts[word] for word in _WORDS), doubted])
    print_table(["Child", "Father", "Mother", *_WORDS, "Parents doubted"], rows)

    settings = Settings(exclude=real_data() / "tracks/hg38-blacklist.v2.bed.gz")
    paths = sorted((real_data() / "1000g_lowcov_chr1").glob("*.regions.bed.gz"))
    called = [_call(path.name, path, None, settings) for path in paths]
    families = [_family(called[i], called[i - 1], called[i - 2]) for i in range(len(called))]
    total = sum((counts for counts, _ in families), Counter())
    row = [
        len(families),
        *(total[word] for word in _WORDS),
        sum(bool(doubted) for _, doubted in families),
    ]
    print_table(["Trios of strangers", *_WORDS, "With a warning"], [row])


if __name__ == "__main__":
    main()
