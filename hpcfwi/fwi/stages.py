"""The order of an inversion: which frequencies are fitted in turn, and for which parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcfwi.errors import InputError, suggest
from hpcfwi.rock import RockModel
from hpcfwi.simulation.simulate import as_frequencies
from hpcfwi.survey import Data

_GROWTH = 1.3  # the least ratio of the highest frequencies of two bands in a row
_USABLE = 0.1  # of the peak of a seismogram's spectrum


@dataclass(frozen=True)
class Stage:
    """Some bands that are inverted in turn, for the same parameters.

    Parameters
    ----------
    bands
        Lists of frequencies in Hz. The frequencies of one band are fitted together.
    parameters
        The names of those to invert for. By default they are all of the inversion's.
    """

    bands: Sequence[Sequence[float]]
    parameters: Sequence[str] | None = None


class Band(NamedTuple):
    """Frequencies (Hz) that are fitted together, and the parameters that may change meanwhile."""

    frequencies: list[float]
    parameters: list[str]


def as_stages(given: Sequence[Stage | Sequence[float]] | Stage) -> list[Stage]:
    """Return a user's stages. A list of frequencies stands for a stage of that one band."""
    if isinstance(given, Stage):
        return [given]
    if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str) or not len(given):
        raise InputError(f"stages must list Stages, or lists of frequencies, not {given!r:.60}.")
    if any(isinstance(stage, Mapping) for stage in given):
        raise InputError("stages: write hpcfwi.Stage(bands, parameters) in place of a dictionary.")
    return [stage if isinstance(stage, Stage) else Stage([stage]) for stage in given]


def default_stage(data: Data) -> Stage:
    """Return bands with rising tops, each of the lowest frequency, its top and one between."""
    frequencies = data.frequencies
    if data.times is not None:
        amplitudes = np.linalg.norm(data.trace_values, axis=2)
        frequencies = frequencies[np.any(amplitudes >= _USABLE * amplitudes.max(axis=0), axis=1)]
    tops = [frequencies.max()]
    while (lower := frequencies[frequencies <= tops[0] / _GROWTH]).size:
        tops.insert(0, lower.max())
    lowest = frequencies.min()
    middles = [frequencies[np.argmin(abs(frequencies - (lowest + top) / 2))] for top in tops]
    return Stage([np.unique([lowest, *pair]).tolist() for pair in zip(middles, tops, strict=True)])


def bands_of(
    stages: Sequence[Stage], rock: RockModel, parameters: Sequence[str] | None
) -> list[Band]:
    """Return each band of each stage, with its parameters in the rock's order."""
    bands, allowed = [], _names(parameters, rock)
    for stage in stages:
        if not isinstance(stage.bands, Sequence | np.ndarray) or not len(stage.bands):
            raise InputError("bands is missing.")
        names = allowed if stage.parameters is None else _names(stage.parameters, rock)
        for name in (name for name in names if name not in allowed):
            raise InputError(f"stages: '{name}' is not among the parameters.")
        ordered = [name for name in rock.names if name in names]
        bands += [Band(as_frequencies("a band", band), ordered) for band in stage.bands]
    for number, (frequencies, _) in enumerate(bands, 1):
        if len(set(frequencies)) < len(frequencies):
            raise InputError(f"bands: band {number} names a frequency twice: {frequencies}.")
    return bands


def _names(given: Sequence[str] | None, rock: RockModel) -> list[str]:
    names = [given] if isinstance(given, str) else list(rock.names if given is None else given)
    if not names:
        raise InputError(f"parameters is empty. {suggest('', rock.names)}")
    for name in (name for name in names if name not in rock.names):
        hint = suggest(str(name), rock.names)
        raise InputError(f"parameters: rock '{rock.name}' has no '{name}'. {hint}")
    return names
