"""From which parent each of a child's calls comes, by the parents' own depth and junctions at its place."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import permutations
from typing import NamedTuple

import numpy as np

from rankscan.detect.genome._junctions import JUNCTION
from rankscan.finish._genotypes import Genotyper
from rankscan.model._calls import Call
from rankscan.model._genome import match_names
from rankscan.model._result import Result
from rankscan.stats._arrays import Records

_SIDES = {"father": "paternal", "mother": "maternal"}
_OTHER_SEX = {"father": ("XX", "ZW"), "mother": ("XY", "ZZ")}
_CARRIES_FROM = (
    2.0  # standard errors from normal; one place is tested, and half of all parents carry it
)
_LACKS_FROM = 3.0  # standard errors from a carrier, so that one in 700 of those passes for normal
_JUNCTION_SLACK = 100  # bp, beyond the ranges of both
_MOST_UNEXPLAINED = 0.2  # of a child's calls: false ones, and the few that are new
_WARNED_BELOW = 0.01  # chance of so few shared calls from a true parent


class Parent(NamedTuple):
    name: str
    sex: str
    depth: Genotyper
    junctions: Records = np.empty(0, JUNCTION)


Parents = Mapping[
    str, Callable[[], Parent]
]  # by role; each is loaded when it is needed, and then let go


class _State(Enum):
    CARRIES = auto()
    LACKS = auto()  # it is clearly normal
    UNCLEAR = auto()


class _Seen(NamedTuple):
    state: _State
    normal: int | None = None  # copies


def with_inheritance(result: Result, parents: Parents) -> Result:
    calls, warnings, names = result.calls, [], {}
    seen = {role: [_Seen(_State.UNCLEAR)] * len(calls) for role in _SIDES}
    for role, load in parents.items():
        parent = load()
        contigs = match_names([call.contig for call in calls], parent.depth.grid.names).tolist()
        seen[role], names[role] = (
            [_look(parent, *pair) for pair in zip(calls, contigs, strict=True)],
            parent.name,
        )
        if parent.sex in _OTHER_SEX[role]:
            warnings.append(
                f"Its {role}, {parent.name}, is {parent.sex}. Are father and mother swapped in the sheet?"
            )
        del parent
    both = [dict(zip(seen, pair, strict=True)) for pair in zip(*seen.values(), strict=True)]
    calls = tuple(
        replace(call, inheritance=_inheritance(call, one))
        for call, one in zip(calls, both, strict=True)
    )
    autosomal = [
        one
        for call, one in zip(calls, both, strict=True)
        if call.passes and call.normal_copies == result.summary.ploidy
    ]
    warnings += _doubts(autosomal, names)
    return replace(
        result,
        calls=calls,
        summary=replace(result.summary, warnings=(*result.summary.warnings, *warnings)),
    )


def _look(parent: Parent, call: Call, contig: int) -> _Seen:
    estimate = parent.depth.estimate(contig, call.start, call.end) if contig >= 0 else None
    reads, normal = _reads_across(parent.junctions, contig, call), estimate and estimate.normal
    if reads > 1 or estimate is None:  # one read may be a chimera
        return _Seen(_State.CARRIES if reads > 1 else _State.UNCLEAR, normal)
    # A carrier differs by one copy or more; or like the child by less, where the edges are wide or a repeat blurs it.
    sign, change = (1 if call.kind == "DUP" else -1), min(call.fraction, 1)
    shift, error = sign * (estimate.copies - estimate.normal), estimate.error_at(estimate.normal)
    if shift >= max(change / 2, _CARRIES_FROM * error):
        return _Seen(_State.CARRIES, normal)
    is_far_from_carrier = change - shift >= _LACKS_FROM * estimate.error_at(
        estimate.normal + sign * change
    )
    is_normal = is_far_from_carrier and abs(shift) < _CARRIES_FROM * error and not reads
    return _Seen(_State.LACKS if is_normal else _State.UNCLEAR, normal)


def _reads_across(junctions: Records, contig: int, call: Call) -> int:
    near = (junctions["contig"] == contig) & (junctions["is_gain"] == (call.kind == "DUP"))
    for edge, (low, high) in (("start", call.start_range), ("end", call.end_range)):
        slack = junctions["slack"] + _JUNCTION_SLACK
        near &= (junctions[edge] >= low - slack) & (junctions[edge] <= high + slack)
    return int((junctions["splits"][near] + junctions["pairs"][near]).max(initial=0))


def _inheritance(call: Call, seen: Mapping[str, _Seen]) -> str:
    carriers = [role for role, one in seen.items() if one.state is _State.CARRIES]
    lacking = [role for role, one in seen.items() if one.state is _State.LACKS]
    normals = {role: one.normal for role, one in seen.items() if one.normal is not None}
    if (
        call.normal_copies == 1 and len(set(normals.values())) > 1
    ):  # a son's X comes from the parent that has two
        carriers = [role for role in carriers if normals[role] > 1]
    if len(carriers) == 1:
        loses_the_others_too = call.normal_copies > 1 and call.copy_number == 0
        return "unknown" if loses_the_others_too else _SIDES[carriers[0]]
    return "both" if carriers else "de_novo" if len(lacking) == len(seen) else "unknown"


def _doubts(calls: Sequence[Mapping[str, _Seen]], names: Mapping[str, str]) -> list[str]:
    """A parent has half of a child's calls or more, and all that the other lacks. A stranger has only common ones."""
    from scipy.special import bdtr

    def tally(role: str, other: str | None = None) -> tuple[int, int]:
        states = [
            call[role].state for call in calls if not other or call[other].state is _State.LACKS
        ]
        return states.count(_State.CARRIES), len(states) - states.count(_State.UNCLEAR)

    of_all = {role: tally(role) for role in names}
    doubted = [
        role for role in names if bdtr(*of_all[role], (1 - _MOST_UNEXPLAINED) / 2) < _WARNED_BELOW
    ]
    if doubted or len(names) < len(_SIDES):
        return [_doubt(role, names[role], *of_all[role], "could be checked") for role in doubted]
    # What neither has counts against both, so only the one who explains less is named.
    role, counts = min(
        ((role, tally(role, other)) for role, other in permutations(names)),
        key=lambda pair: pair[1],
    )
    is_too_few = bdtr(*counts, 1 - _MOST_UNEXPLAINED) < _WARNED_BELOW
    return [_doubt(role, names[role], *counts, "the other parent lacks")] * bool(is_too_few)


def _doubt(role: str, name: str, shared: int, total: int, which: str) -> str:
    return (
        f"Its {role}, {name}, shares only {shared:,} of the {total:,} calls that {which}. "
        "Is it the right sample? If not, calls that are inherited pass for de novo."
    )
