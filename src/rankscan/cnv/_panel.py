"""A panel of samples: the waves and bad bins that they share, told apart from the CNVs that they share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from rankscan.formats import _store
from rankscan.formats._genome import Grid

_KIND = "panel"


@dataclass(frozen=True)
class Panel:
    grid: Grid

    def save(self, path: Path) -> None:
        _store.save(path, _KIND, {"grid": self.grid.to_facts()}, {})

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls(Grid.from_facts(_store.Store(path, _KIND).facts["grid"]))
