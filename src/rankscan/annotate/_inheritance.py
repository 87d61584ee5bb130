"""From which parent each of a child's calls comes, by the parents' depth and junctions there."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import permutations
from typing import NamedTuple

import numpy as np

from rankscan.finish._genotypes import Estimate, Genotyper
from rankscan.model._calls import JUNCTION, Call
from rankscan.model._genome import match_names
from rankscan.model._messages import Code, Message
from rankscan.model._result import Result
from rankscan.stats._arrays import Flags, Ints, Records

_INHERITANCE_BY_ROLE = {"father": "paternal", "mother": "maternal"}
# A lone X is what a man has where no Y was measured.
_WRONG_SEXES = {"father": ("XX", "ZW"), "mother": ("XY", "X", "ZZ")}
# Standard errors from the expected copies; one place is tested, and half of all parents carry it.
_MIN_CARRIER_Z = 2.0
# Standard errors from a carrier, so that one in 700 of those passes for a non-carrier.
_MIN_NON_CARRIER_Z = 3.0
_MIN_SUPPORTING_READS = 2  # one read may be a chimera
_JUNCTION_SLACK = 100  # bp, beyond the ranges of the call and the junction
_MAX_UNEXPLAINED = 0.2  # of a child's calls: false ones, and the few that are new
_PARENTAGE_ALPHA = 0.01  # the chance of so few shared calls from a true parent


class Parent(NamedTuple):
    name: str
    sex: str
    depth: Genotyper
    junctions: Records = np.empty(0, JUNCTION)


# By role; each is loaded when it is needed, and then let go.
Parents = Mapping[str, Callable[[], Parent]]


class _Status(Enum):
    CARRIER = auto()
    NON_CARRIER = auto()  # clearly without the CNV
    UNCLEAR = auto()


class _Genotype(NamedTuple):
    """Of one parent, at one of the child's calls."""

    status: _Status
    expected_copies: int | None = None  # None where the parent is not callable


_Genotypes = Mapping[str, _Genotype]  # at one call, by role


class _Sharing(NamedTuple):
    """Of the child's calls at which a parent's genotype is clear, how many the parent carries."""

    shared: int
    total: int


def with_inheritance(result: Result, parents: Parents) -> Result:
    """The result with each call's inheritance, and warnings of parents that do not fit.

    A call is "paternal", "maternal", "both", "de_novo" or "unknown".
    """
    unclear = dict.fromkeys(_INHERITANCE_BY_ROLE, _Genotype(_Status.UNCLEAR))
    genotypes = [unclear.copy() for _ in result.calls]
    names = {}
    warnings = list(result.summary.warnings)
    for role, load in parents.items():
        parent = load()
        names[role] = parent.name
        for index, genotype in enumerate(_genotype_calls(parent, result.calls)):
            genotypes[index][role] = genotype
        if parent.sex in _WRONG_SEXES[role]:
            warnings.append(_swapped_parents_warning(role, parent.name, parent.sex))
        del parent  # before the next one is loaded

    calls = []
    autosomal = []
    for call, at_call in zip(result.calls, genotypes, strict=True):
        calls.append(replace(call, inheritance=_inheritance(call, at_call)))
        if call.passes and call.normal_copies == result.summary.ploidy:
            autosomal.append(at_call)
    warnings += _parentage_warnings(autosomal, names)
    summary = replace(result.summary, warnings=tuple(warnings))
    return replace(result, calls=tuple(calls), summary=summary)


def _genotype_calls(parent: Parent, calls: Sequence[Call]) -> Iterator[_Genotype]:
    contigs = match_names([call.contig for call in calls], parent.depth.genome.names)
    for call, contig in zip(calls, contigs.tolist(), strict=True):
        yield _genotype(parent, call, contig)


def _genotype(parent: Parent, call: Call, contig: int) -> _Genotype:
    """`contig` is the call's among the parent's contigs, or -1."""
    estimate = None
    if contig >= 0:
        estimate = parent.depth.cautious_estimate(contig, call.start, call.end)
    reads = _supporting_reads(parent.junctions, contig, call)
    if reads >= _MIN_SUPPORTING_READS:
        status = _Status.CARRIER
    elif estimate is None:
        status = _Status.UNCLEAR
    else:
        status = _status_by_depth(estimate, call)
    if reads and status is _Status.NON_CARRIER:
        status = _Status.UNCLEAR
    return _Genotype(status, None if estimate is None else estimate.normal)


def _status_by_depth(estimate: Estimate, call: Call) -> _Status:
    # A carrier differs by one copy or more; or like the child by less, where the breakpoints are
    # uncertain or a repeat blurs it.
    carrier_change = min(call.fraction, 1)
    direction = 1 if call.kind == "DUP" else -1
    change = direction * (estimate.copies - estimate.normal)
    noise_limit = _MIN_CARRIER_Z * estimate.error_at(estimate.normal)
    if change >= max(carrier_change / 2, noise_limit):
        return _Status.CARRIER

    carrier_error = estimate.error_at(estimate.normal + direction * carrier_change)
    is_far_from_carrier = carrier_change - change >= _MIN_NON_CARRIER_Z * carrier_error
    if is_far_from_carrier and abs(change) < noise_limit:
        return _Status.NON_CARRIER
    return _Status.UNCLEAR


def _supporting_reads(junctions: Records, contig: int, call: Call) -> int:
    """The split reads and read pairs of the best junction that has the call's breakpoints."""
    slack = junctions["slack"] + _JUNCTION_SLACK

    def is_within(positions: Ints, limits: tuple[int, int]) -> Flags:
        low, high = limits
        return (positions >= low - slack) & (positions <= high + slack)

    is_match = junctions["contig"] == contig
    is_match &= junctions["is_gain"] == (call.kind == "DUP")
    is_match &= is_within(junctions["start"], call.start_range)
    is_match &= is_within(junctions["end"], call.end_range)
    reads = junctions["splits"][is_match] + junctions["pairs"][is_match]
    return int(reads.max(initial=0))


def _inheritance(call: Call, genotypes: _Genotypes) -> str:
    carriers = _transmitting_carriers(call, genotypes)
    if len(carriers) > 1:
        return "both"
    if carriers:
        # One parent explains the loss of only one copy.
        has_lost_all_copies = call.normal_copies > 1 and call.copy_number == 0
        return "unknown" if has_lost_all_copies else _INHERITANCE_BY_ROLE[carriers[0]]
    if all(genotype.status is _Status.NON_CARRIER for genotype in genotypes.values()):
        return "de_novo"
    return "unknown"


def _transmitting_carriers(call: Call, genotypes: _Genotypes) -> list[str]:
    """The roles of the parents who carry the CNV and can have passed it on."""
    carriers = [role for role in genotypes if genotypes[role].status is _Status.CARRIER]
    expected_copies = {
        role: genotype.expected_copies
        for role, genotype in genotypes.items()
        if genotype.expected_copies is not None
    }
    parents_differ = len(set(expected_copies.values())) > 1
    if call.normal_copies == 1 and parents_differ:
        # A son's X comes from the parent that has two.
        return [role for role in carriers if expected_copies[role] > 1]
    return carriers


def _parentage_warnings(calls: Sequence[_Genotypes], names: Mapping[str, str]) -> list[Message]:
    """Warn of a parent that shares too few of the child's calls. `names` are by role.

    A parent has half of a child's calls or more, and all that the other lacks. A stranger has only
    the common ones.
    """
    explained = 1 - _MAX_UNEXPLAINED
    warnings = []
    for role, name in names.items():
        sharing = _sharing(calls, role)
        if _is_too_few(sharing, expected_fraction=explained / 2):
            warnings.append(_parentage_warning(role, name, sharing, "could be checked"))
    if warnings or len(names) < len(_INHERITANCE_BY_ROLE):
        return warnings

    obligate = {}
    for role, other in permutations(names):
        lacked_by_other = [call for call in calls if call[other].status is _Status.NON_CARRIER]
        obligate[role] = _sharing(lacked_by_other, role)
    # What neither has counts against both, so only the one who explains less is named.
    role = min(obligate, key=lambda role: obligate[role])
    if _is_too_few(obligate[role], expected_fraction=explained):
        return [_parentage_warning(role, names[role], obligate[role], "the other parent lacks")]
    return []


def _sharing(calls: Sequence[_Genotypes], role: str) -> _Sharing:
    statuses = [call[role].status for call in calls]
    shared = statuses.count(_Status.CARRIER)
    return _Sharing(shared, total=shared + statuses.count(_Status.NON_CARRIER))


def _is_too_few(sharing: _Sharing, expected_fraction: float) -> bool:
    """By a one-sided binomial test."""
    from scipy.special import bdtr

    return bool(bdtr(sharing.shared, sharing.total, expected_fraction) < _PARENTAGE_ALPHA)


def _swapped_parents_warning(role: str, name: str, sex: str) -> Message:
    text = f"Its {role}, {name}, is {sex}. Are father and mother swapped in the sheet?"
    return Message(Code.PARENT_SEX, text)


def _parentage_warning(role: str, name: str, sharing: _Sharing, which_calls: str) -> Message:
    return Message(
        Code.WRONG_PARENT,
        f"Its {role}, {name}, shares only {sharing.shared:,} of the {sharing.total:,} calls "
        f"that {which_calls}. Is it the right sample? "
        "If not, calls that are inherited pass for de novo.",
    )
