"""The order of an inversion: which frequencies are fitted in turn, for what, and how."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from hpcfwi.earth import EarthModel
from hpcfwi.earth.attenuation import RECIPROCAL
from hpcfwi.earth.extras import extras_of
from hpcfwi.errors import InputError, error_context, require_number, require_type, suggest
from hpcfwi.fwi.dead_traces import at_frequencies
from hpcfwi.fwi.weighting import Weighting
from hpcfwi.hpc.ranks import Replicated
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.inverse.named import MISFITS
from hpcfwi.inverse.priors.base import Prior, PriorSum
from hpcfwi.rock import RockModel
from hpcfwi.rock.departures import OF_GAS, OF_MODULI, Departing
from hpcfwi.rock.granular import Granular
from hpcfwi.simulation.simulate import as_frequencies
from hpcfwi.survey import Data

_MOST_BANDS = 2000


@dataclass(frozen=True)
class Stage:
    """Some bands that are inverted in turn, in the same way.

    Whatever is None is that of the whole inversion.

    Parameters
    ----------
    bands
        Lists of frequencies in Hz. The frequencies of one band are fitted together.
    parameters
        The names of those to invert for.
    weighting
        Which offsets and frequencies count, and how much.
    damping
        In 1/s. The traces are multiplied by exp(-damping t), which favours the early arrivals. Any
        other damping than the data's own needs data that hold seismograms.
    misfit
        The name of a built-in misfit, or a `Misfit`, as for `run_inversion`.
    prior
        A `Prior` or a list of them, as for `run_inversion`.
    """

    bands: Sequence[Sequence[float]]
    parameters: Sequence[str] | None = None
    _: KW_ONLY
    weighting: Weighting | None = None
    damping: float | None = None
    misfit: Misfit | str | None = None
    prior: Prior | Sequence[Prior] | None = None


@dataclass(frozen=True, eq=False)
class Band:
    """Frequencies (Hz) that are fitted together, and the parameters that may change meanwhile."""

    frequencies: list[float]
    parameters: list[str]
    #: What its stage puts in place of the inversion's "weighting", "misfit" and "prior".
    own: dict[str, Any] = field(default_factory=dict)
    #: Its stage's damping in 1/s, and then the data with that damping.
    damping: float | None = None
    data: Data | None = None

    def freeing(self, model: EarthModel, names: Collection[str]) -> "Band":
        """Return the band with more of the `model`'s parameters."""
        return replace(self, parameters=[n for n in model.names if n in {*self.parameters, *names}])

    def with_data(self, observed: Data | None, usual_damping: float) -> "Band":
        """Return the band with the data at its own damping, from the `observed` seismograms."""
        if self.damping is None or self.damping == usual_damping:
            return replace(self, damping=None)
        if observed is None or observed.times is None:
            raise InputError(
                f"stages: a damping of {self.damping:g} 1/s needs data that hold seismograms. These"
                f" are spectra with a damping of {usual_damping:g}."
            )
        return replace(self, data=at_frequencies(observed, self.frequencies, self.damping))


def with_departures(bands: list[Band], start: EarthModel, *, of_moduli: bool) -> list[Band]:
    """Return the bands with those of the rock's departures that go with their parameters.

    Those `of_moduli` go with porosity or clay, and that of the gas with the saturation.
    """
    if not isinstance(rock := start.rock, Departing):
        return bands

    def names(given: set[str]) -> list[str]:
        given |= {*OF_MODULI} if of_moduli and given & {"porosity", "clay"} else set()
        given |= {OF_GAS} if "saturation" in given and isinstance(rock.base, Granular) else set()
        return [name for name in start.names if name in given]

    return [replace(band, parameters=names({*band.parameters})) for band in bands]


def as_stages(given: Sequence[Stage | Sequence[float]] | Stage) -> list[Stage]:
    """Return a user's stages. A list of frequencies stands for a stage of that one band.

    Every rank must call this, so that each keeps the misfits that it has built.
    """
    given = [given] if isinstance(given, Stage) else given
    if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str) or not len(given):
        raise InputError(f"stages must list Stages, or lists of frequencies, not {given!r:.60}.")
    if any(isinstance(stage, Mapping) for stage in given):
        raise InputError("stages: write hpcfwi.Stage(bands, parameters) in place of a dictionary.")
    stages = [stage if isinstance(stage, Stage) else Stage([stage]) for stage in given]
    return [
        stage if stage.misfit is None else replace(stage, misfit=as_misfit(stage.misfit))  # type: ignore[arg-type]
        for stage in stages
    ]


def bands_of(
    stages: Sequence[Stage], rock: RockModel, parameters: Sequence[str] | None
) -> list[Band]:
    """Return each band of each stage, with its parameters in the order of a model's `values`."""
    bands, usual = list[Band](), _names(parameters, rock)
    allowed = _invertible(rock) if parameters is None else usual
    for stage in stages:
        if not isinstance(stage.bands, Sequence | np.ndarray) or not len(stage.bands):
            raise InputError("bands is missing.")
        if len(bands) + len(stage.bands) > _MOST_BANDS:
            raise InputError(f"bands gives more than {_MOST_BANDS:,}, which is the most.")
        names = usual if stage.parameters is None else _names(stage.parameters, rock)
        for name in (name for name in names if name not in allowed):
            raise InputError(f"stages: '{name}' is not among the parameters.")
        ordered = [name for name in _invertible(rock) if name in names]
        with error_context("stages:"):
            own = _own(stage)
        bands += [
            Band(as_frequencies("a band", band), ordered, own, stage.damping)
            for band in stage.bands
        ]
    for number, band in enumerate(bands, 1):
        if len(set(band.frequencies)) < len(band.frequencies):
            raise InputError(f"bands: band {number} names a frequency twice: {band.frequencies}.")
    return bands


def as_misfit(given: Misfit | str | None) -> Replicated[Misfit]:
    """Every rank must call this, so that each keeps the misfit that it has built."""
    if isinstance(given, Replicated):
        return given
    given = "least_squares" if given is None else given
    if isinstance(given, str):
        if given not in MISFITS:
            raise InputError(f"misfit cannot be '{given}'. {suggest(given, MISFITS)}")
        given = MISFITS[given]
    require_type("misfit", given, Misfit)
    return Replicated(given)


def as_prior(given: Prior | Sequence[Prior]) -> Prior:
    """Return the sum of a user's priors."""
    priors: Sequence[Any] = (
        given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    )
    for prior in priors:
        require_type("prior", prior, Prior)
    return PriorSum(tuple(term for prior in priors for term in prior.terms))


def _own(stage: Stage) -> dict[str, Any]:
    own: dict[str, Any] = {}
    require_number("damping", 0 if stage.damping is None else stage.damping, at_least=0)
    if stage.weighting is not None:
        require_type("weighting", stage.weighting, Weighting)
        own["weighting"] = stage.weighting
    if stage.misfit is not None:
        own["misfit"] = as_misfit(stage.misfit)
    if stage.prior is not None:
        own["prior"] = as_prior(stage.prior)
    return own


def _names(given: Sequence[str] | None, rock: RockModel) -> list[str]:
    names = [given] if isinstance(given, str) else list(rock.names if given is None else given)
    if not names:
        raise InputError(f"parameters is empty. {suggest('', rock.names)}")
    for name in (name for name in names if name not in _invertible(rock)):
        hint = suggest(str(name), _invertible(rock))
        raise InputError(f"parameters: rock '{rock.name}' has no '{name}'. {hint}")
    return names


def _invertible(rock: RockModel) -> list[str]:
    return [*rock.names, *(name for name in extras_of(rock) if name != "tilt")]


def freed(model: EarthModel, names: set[str]) -> EarthModel:
    """Return the starting model with those of Q and the anisotropy that are to be inverted for."""
    for name in sorted(names & {*RECIPROCAL} - {*model}):
        raise InputError(f"parameters: {name} needs a starting value in the model.")
    with error_context("parameters:"):
        return model.freeing(sorted(names))
