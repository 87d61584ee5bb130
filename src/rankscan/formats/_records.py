"""How the shared records are stored between steps: regions, bins, allele counts and results."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.formats._atomic import write_text
from rankscan.formats._json import from_json, to_json
from rankscan.formats._store import Store
from rankscan.formats._upgrades import upgrade
from rankscan.model._bins import AnyBins, BinFacts, Bins, ContigFacts, bins_of_estimates
from rankscan.model._genome import Grid
from rankscan.model._regions import Regions
from rankscan.model._result import Result
from rankscan.model._sites import SITE, Sites

_RESULT_VERSION = 3
_BINS = "profile"
_ESTIMATES = "estimates"  # what version 2 had for the bins of an exome or a tumour
_SITES = "alleles"
_REGIONS = "regions"


def region_arrays(regions: Regions) -> dict[str, NDArray[Any] | None]:
    """For a store, whose description must hold the genome. Differences compress well."""
    genes = None
    if regions.genes is not None:
        text = "\n".join(regions.genes.tolist())
        genes = np.frombuffer(text.encode(errors="replace"), np.uint8)
    return {
        "contigs": regions.contigs,
        "starts": np.diff(regions.starts, prepend=0),
        "ends": regions.widths(),
        "names": genes,
        "gc": regions.gc,
        "mappability": regions.mappability,
        "off_target": regions.off_target,
    }


def stored_regions(store: Store, genome: Grid) -> Regions:
    starts = np.cumsum(store["starts"])
    genes = store.get("names")
    if genes is not None:
        genes = np.array(genes.tobytes().decode().split("\n"), object)
    return Regions(
        genome,
        store["contigs"],
        starts,
        ends=starts + store["ends"],
        genes=genes,
        gc=store.get("gc"),
        mappability=store.get("mappability"),
        off_target=store.get("off_target"),
    )


def save_regions(regions: Regions, path: Path) -> None:
    _store.save(path, _REGIONS, regions.genome, **region_arrays(regions))


def load_regions(path: Path) -> Regions:
    store = Store(path, _REGIONS)
    return stored_regions(store, store.facts(Grid))


@dataclass(frozen=True)
class _BinsDescription:
    grid: Grid
    facts: BinFacts
    has_regions: bool = False
    columns: tuple[str, ...] = ()


def save_bins(bins: AnyBins, path: Path) -> None:
    counts: NDArray[Any] = bins.counts
    if bins.facts.whole_counts and counts.max() < 2**31:
        counts = counts.astype(np.uint32)
    arrays: dict[str, NDArray[Any] | None] = {
        "mask": bins.mask,
        "counts": counts,
        "unit": bins.per_copy,
        "copies": bins.expected_copies,
        "doubts": bins.doubts,
    }
    if bins.baseline is not None:
        arrays["baseline"] = bins.baseline.astype(np.float16)
    if bins.contigs is not None:
        arrays |= bins.contigs._asdict()
    if isinstance(bins.layout, Regions):
        arrays |= region_arrays(bins.layout)
    arrays |= {f"column_{name}": values for name, values in bins.columns.items()}
    has_regions = isinstance(bins.layout, Regions)
    description = _BinsDescription(bins.genome, bins.facts, has_regions, tuple(bins.columns))
    _store.save(path, _BINS, description, **arrays)


def load_bins(path: Path) -> Bins[Any]:
    """Their layout is the one that they were saved with."""
    store = Store(path, _BINS, _ESTIMATES)
    if store.kind == _ESTIMATES:
        return _bins_of_version_2(store)
    description = store.facts(_BinsDescription)
    layout: Grid | Regions = description.grid
    if description.has_regions:
        layout = stored_regions(store, description.grid)
    contigs = None
    if store.get("roles") is not None:
        contigs = ContigFacts(*(store[name] for name in ContigFacts._fields))
    return Bins(
        layout,
        mask=store["mask"],
        counts=store["counts"].astype(np.float32, copy=False),
        per_copy=store["unit"],
        expected_copies=store["copies"],
        facts=description.facts,
        contigs=contigs,
        baseline=store.get("baseline"),
        doubts=store.get("doubts"),
        columns={name: store[f"column_{name}"] for name in description.columns},
    )


def load_grid(path: Path) -> Grid:
    """That of stored bins, with none of their arrays. For regions it is their genome."""
    return Store(path, _BINS).facts(_BinsDescription).grid


def _bins_of_version_2(store: Store) -> Bins[Regions]:
    regions = stored_regions(store, store.facts(Grid))
    expected_copies = store["normal"]
    facts = BinFacts(library=None, ploidy=int(np.median(expected_copies)))
    noise = store["noise"].astype(np.float32)
    return bins_of_estimates(regions, store["copies"], expected_copies, noise, facts)


def save_sites(sites: Sites, path: Path) -> None:
    columns = {name: sites.rows[name] for name in SITE.names or ()}
    _store.save(path, _SITES, sites.names, **columns)


def load_sites(path: Path) -> Sites:
    store = Store(path, _SITES)
    columns = [store[name] for name in SITE.names or ()]
    rows = np.rec.fromarrays(columns, SITE).view(np.ndarray)
    return Sites(store.facts(tuple[str, ...]), rows)


def save_result(result: Result, path: Path) -> None:
    content = {"version": _RESULT_VERSION, **to_json(result)}
    write_text(path, json.dumps(content) + "\n")


def load_result(path: Path) -> Result:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content["version"] > _RESULT_VERSION:
            raise InputError(path, "it was written by a later rankscan", "Upgrade rankscan.")
        return from_json(upgrade(content, content["version"]), Result)
    except (ValueError, KeyError, TypeError) as error:
        cause = "it is not a whole rankscan result"
        raise InputError(path, cause, "Delete it and run rankscan again.") from error
