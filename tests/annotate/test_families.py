"""Inheritance, on planted events and on a real trio."""

import re
from collections import Counter

import pysam
import pytest
from helpers import genome_of, rankscan, read_bed, simulate_bam, write_sheet, write_table

from rankscan.simulate._genome import Event

# The copies of child, father and mother, and what they mean.
PLANTED = [
    ((1, 1, 2), "paternal"),
    ((3, 2, 3), "maternal"),
    ((0, 1, 1), "both"),
    ((1, 2, 2), "de_novo"),
    ((3, 2, 2), "de_novo"),
    ((1, 1.6, 2), "unknown"),  # the father is a mosaic
    ((0, 2, 1), "unknown"),  # the mother explains one lost copy only
    ((4, 4, 2), "paternal"),
]


def trio(folder, paths, **more):
    rows = [{"sample": name, "path": path} for name, path in zip("cfm", paths, strict=True)]
    return write_sheet(
        folder / "sheet.tsv", rows[0] | {"father": "f", "mother": "m"} | more, *rows[1:]
    )


def test_each_kind_of_inheritance(tmp_path):
    def table(member, name):
        events = [
            Event("1", at := 200_000 * (i + 1), at + 30_000, one[member])
            for i, (one, _) in enumerate(PLANTED)
        ]
        events += [Event("X", 200_000, 230_000, 0)] * (
            name != "m"
        )  # a son's X does not come from his father
        events += [Event("X", 500_000, 530_000, {"c": 0, "f": 1, "m": 1}[name])]
        lengths, copies = {"1": 3_000_000, "X": 1_000_000}, {"X": 2 if name == "m" else 1}
        return write_table(
            tmp_path / f"{name}.bed", lengths, events, seed=member, copies=copies, mean=40
        )

    sheet, out = trio(tmp_path, [table(*pair) for pair in enumerate("cfm")]), tmp_path / "out"
    assert (
        "shares only"
        not in rankscan("run", "--samples", sheet, "--out", out, "--alpha", 0.01).stdout
    )
    expected = [*(word for _, word in PLANTED), "unknown", "maternal"]
    assert [row[-1] for row in read_bed(out / "c/c.cnv.bed")] == expected
    assert [
        one.info["INHERITANCE"]
        for one in pysam.VariantFile(out / "c/c.cnv.vcf.gz")
        if "PASS" in one.filter
    ] == expected
    last_headings = [
        (out / f"{name}/{name}.cnv.bed").read_text().splitlines()[0].split()[-1] for name in "cf"
    ]
    assert last_headings == ["inheritance", "genes"]


def test_a_shallow_parent_is_not_clearly_normal_but_its_junction_counts(tmp_path):
    genome, events = (
        genome_of(c=600_000),
        [Event("c", 100_000, 101_500, 1, True), Event("c", 300_000, 302_000, 1, True)],
    )
    members = [(events, 60), (events[:1], 12), ([], 2)]
    paths = [
        simulate_bam(tmp_path / f"{i}.bam", genome, own, seed=i, depth=depth)
        for i, (own, depth) in enumerate(members)
    ]
    rankscan("run", "--samples", trio(tmp_path, paths), "--out", tmp_path, "--alpha", 0.01)
    assert [row[-1] for row in read_bed(tmp_path / "c/c.cnv.bed")] == ["paternal", "unknown"]


def test_a_stranger_is_warned_of_and_a_lost_parent_costs_only_itself(tmp_path):
    events = [Event("1", at, at + 20_000, 1) for at in range(100_000, 3_000_000, 150_000)]
    paths = [
        write_table(tmp_path / f"{i}.bed", {"1": 3_000_000}, own, seed=i)
        for i, own in enumerate([events, [], events[::2]])
    ]
    said = rankscan("run", "--samples", trio(tmp_path, paths), "--out", tmp_path / "out").stdout
    assert re.findall(r"Its (\w+), \w, shares only (\d+)", said) == [("father", "0")]
    rankscan(
        "run",
        "--samples",
        trio(tmp_path, [paths[0], "absent.bed", paths[2]]),
        "--out",
        tmp_path / "out",
        code=1,
    )
    assert [row[-1] for row in read_bed(tmp_path / "out/c/c.cnv.bed")] == [
        "maternal",
        "unknown",
    ] * 10
    assert re.search(
        r">sample f: \S+absent.bed: there is no such file",
        (tmp_path / "out/report.html").read_text(),
    )


def test_a_stranger_is_not_hidden_by_the_calls_that_everyone_has(tmp_path):
    events = [Event("1", at, at + 20_000, 1) for at in range(100_000, 9_000_000, 150_000)]
    common, paternal, maternal = events[:44], events[44:52], events[52:]
    members = [events, common + paternal, common + maternal[:2]]
    paths = [
        write_table(tmp_path / f"{i}.bed", {"1": 9_000_000}, own, seed=i)
        for i, own in enumerate(members)
    ]
    said = rankscan("run", "--samples", trio(tmp_path, paths), "--out", tmp_path / "out").stdout
    assert re.findall(r"Its (\w+), \w, shares only (\d+) of the (\d+)", said) == [
        ("mother", "2", "8")
    ]


@pytest.mark.parametrize(
    ("wrong", "saying"), [({"father": "F"}, "no other sample"), ({"father": "m"}, "is both")]
)
def test_wrong_parents_are_refused(tmp_path, wrong, saying):
    sheet = trio(
        tmp_path, [write_table(tmp_path / f"{name}.bed", {"1": 10_000}) for name in "cfm"], **wrong
    )
    assert saying in rankscan("run", "--samples", sheet, "--out", tmp_path / "out", code=1).stderr


def test_nobody_is_their_own_ancestor(tmp_path):
    path = write_table(tmp_path / "depth.bed", {"1": 10_000})
    rows = [{"sample": name, "path": path, "father": father} for name, father in ("ab", "ba")]
    sheet = write_sheet(tmp_path / "sheet.tsv", *rows)
    done = rankscan("run", "--samples", sheet, "--out", tmp_path / "out", code=1)
    assert "its own ancestor" in done.stderr


def test_the_real_trio(data, tmp_path):
    table = data / "yri_trio_chr21/yri_trio.chr21.hg18.1kb.depth.tsv.gz"
    child = {"sample": "NA19240", "path": table, "father": "NA19239", "mother": "NA19238"}
    sheet = write_sheet(
        tmp_path / "s.tsv",
        child,
        *({"sample": name, "path": table} for name in ("NA19238", "NA19239")),
    )
    assert "shares only" not in rankscan("run", "--samples", sheet, "--out", tmp_path).stdout
    calls = read_bed(tmp_path / "NA19240/NA19240.cnv.bed")
    assert [row[-1] for row in calls if row[1] < 37_076_000 < row[2]] == [
        "maternal"
    ]  # Chaisson et al. 2019
    counts = Counter(row[-1] for row in calls)
    assert counts["de_novo"] <= 1 and counts["unknown"] < len(calls) / 4
