"""What a contig's name says of it."""

import re

from rankscan.model._genome import plain_name

_ORGANELLE = re.compile(
    r"mt|mito.*|mtdna|.*_mitochondrion_genome|pt|pltd|chloroplast.*|plastid|nc_012920(\.\d+)?"
)
_ALTERNATE = re.compile(
    r".*_(alt|fix|decoy|hap\d+|patch)|hla-.*|hs37d5|hs38d1|ebv|nc_007605(\.\d+)?|(chr_)?hschr.*"
)


def is_organelle(name: str) -> bool:
    return bool(_ORGANELLE.fullmatch(plain_name(name)))


def is_alternate(name: str) -> bool:
    """Another form of part of a chromosome, or a decoy. Either draws reads only where it suits them best."""
    return bool(_ALTERNATE.fullmatch(plain_name(name)))
