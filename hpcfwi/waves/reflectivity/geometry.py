"""The layers of a model at one frequency, and the stations in them."""

from copy import copy

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.earth import EarthModel
from hpcfwi.rock.porous import Porous
from hpcfwi.survey import Survey
from hpcfwi.survey.survey import placed_as
from hpcfwi.waves.reflectivity.layers import Layers


class Geometry:
    """Rows that are alike are `merged`, unless each is to have its derivatives."""

    def __init__(
        self, model: EarthModel, survey: Survey, omega: complex, merged: bool = True
    ) -> None:
        cells, columns, self._merged = model.cells, model.cells.shape[1], merged
        self._survey = survey
        numbers = model.blocks()[0] if merged else np.arange(cells.shape[0])
        _, first = np.unique(numbers, return_index=True)
        medium = model.porous(omega).take(columns * first)
        self.layers = Layers(medium, cells.z[[*first, -1]], omega)

        def place(positions: Real, kind: str) -> tuple[Real, Index]:
            positions, cell = cells.snap_to_sea_floor(positions, kind)
            return positions, numbers[cell // columns]

        #: positions and their layers; the receivers' for geophones and for hydrophones
        self.sources = place(survey.sources, survey.kind)
        kinds = {placed_as(name) for name in survey.components}
        self.receivers = {kind: place(survey.receivers, kind) for kind in sorted(kinds)}

    def with_medium(self, medium: Porous) -> "Geometry":
        changed = copy(self)
        changed.layers = Layers(medium, self.layers.edges, self.layers.omega)
        return changed

    def with_receivers(self, chosen: Index) -> "Geometry":
        changed = copy(self)
        changed.receivers = {
            kind: (at[chosen], layers[chosen]) for kind, (at, layers) in self.receivers.items()
        }
        return changed

    def reach(self, free_top: bool) -> tuple[float, float]:
        """The shortest way between stations that meets an interface, and the largest offset.

        The direct way counts too for derivatives, since those have no exact direct wave.
        """
        (sources, hosts), nearest = self.sources, np.inf
        edges = np.r_[
            self.layers.edges[0] if free_top else -np.inf, self.layers.edges[1:-1], np.inf
        ]
        # The pairs that will be solved for: the traces of a moving spread, or else all.
        survey = self._survey
        shot, station = (
            survey.traces.T if survey.is_sparse else np.indices(survey.shape[1:], sparse=True)
        )
        sources, hosts = sources[shot], hosts[shot]
        for all_receivers, all_layers in self.receivers.values():
            receivers, layers = all_receivers[station], all_layers[station]
            offsets = np.linalg.norm(receivers[..., :-1] - sources[..., :-1], axis=-1)
            both = sources[..., -1] + receivers[..., -1]
            back = np.minimum(both - 2 * edges[layers], 2 * edges[layers + 1] - both)
            down = sources[..., -1] - receivers[..., -1]
            ways = np.hypot(offsets, np.where((hosts == layers) & self._merged, back, down))
            nearest = ways[ways > 1e-9 * np.ptp(self.layers.edges)].min(initial=nearest)
        return min(nearest, np.ptp(self.layers.edges) + offsets.max()), offsets.max()
