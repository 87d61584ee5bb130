"""What every detector returns."""

from typing import NamedTuple

from rankscan.model._bins import AnyBins
from rankscan.model._result import Result
from rankscan.model._sites import Sites


class Detection(NamedTuple):
    result: Result  # its calls may still overlap, and have no genes yet
    bins: AnyBins  # with their final expected depth
    sites: Sites | None = None  # the heterozygous ones, if the detector itself used alleles
