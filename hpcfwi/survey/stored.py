"""Spectra that stay in their file, and are read part by part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from hpcfwi.arrays import Complex, Index

#: Some frequencies, by their places.
Places = Sequence[int] | slice


@dataclass(frozen=True, eq=False)
class StoredSpectra:
    """It stands for a table (n_frequencies, n_components, n_traces).

    Each component has an array of this `shape`, by frequency and then by source and receiver or by
    trace. `read(name, frequencies, rows)` returns a block of its first two axes. `places` gives for
    each component and trace its flat place within a frequency, or -1 if it is dead.
    """

    read: Callable[[str, Places, slice], Complex]
    names: tuple[str, ...]
    shape: tuple[int, ...]
    places: Index

    def __reduce__(self) -> tuple[object, tuple[Complex]]:
        """Another process has not opened the file, and so gets the table itself."""
        return np.asarray, (self.part(),)

    def of_components(self, chosen: list[int]) -> "StoredSpectra":
        names = tuple(self.names[k] for k in chosen)
        return replace(self, names=names, places=self.places[chosen])

    def part(self, frequencies: Places = slice(None), traces: slice = slice(None)) -> Complex:
        """Return the table of these frequencies and consecutive traces."""
        wanted, width = self.places[:, traces], prod(self.shape[2:])
        table = np.zeros((len(np.arange(self.shape[0])[frequencies]), *wanted.shape), complex)
        for k, (name, places) in enumerate(zip(self.names, wanted, strict=True)):
            if (live := places >= 0).any():
                first, last = places[live].min() // width, places.max() // width
                block = self.read(name, frequencies, slice(first, last + 1)).reshape(len(table), -1)
                table[:, k, live] = block[:, places[live] - first * width]
        return table
