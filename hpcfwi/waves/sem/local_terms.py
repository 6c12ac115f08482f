"""The part of the data that does not pass through the interface system."""

import numpy as np

from hpcfwi.arrays import Complex, Index
from hpcfwi.waves.elimination import transposed
from hpcfwi.waves.sem.unknowns import FIRST_STATION


class LocalGreenTerms:
    """What the receivers record of the sources, summed over all that has been condensed."""

    def __init__(self, receivers: int, sources: int) -> None:
        # The last row and column take the pairs that are not of a receiver and a source.
        self._values = np.zeros((receivers + 1, sources + 1), complex)
        self.values = self._values[:-1, :-1]

    def add(self, loading: Index, loads: Complex, acting: Index, response: Complex) -> None:
        """The loads of some stations on an interior, and its response to some stations.

        Stations are ports: first the receivers, then the sources, then one for padding.
        """
        (receivers, sources), batch = self.values.shape, tuple(range(loading.ndim - 1))
        rows, columns = np.minimum(loading - FIRST_STATION, receivers), acting - FIRST_STATION
        columns = np.where(columns < receivers, sources, columns - receivers)
        records, emits = (rows < receivers).any(batch), (columns < sources).any(batch)
        if records.any() and emits.any():
            pairs = rows[..., records, None], columns[..., None, emits]
            self._values[pairs] += transposed(loads[..., records]) @ response[..., emits]
