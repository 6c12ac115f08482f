"""How near a model comes to a case's truth. It needs only arrays [z, x] and the case's folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from _earths import SHAPE, SPACING, FloatArray, Rock
from _rock_cases import inner_cells, read_log
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

Sections = Mapping[str, FloatArray]

PARAMETERS = "porosity", "clay", "saturation"
#: The cells that are scored: those at the log's depths, and 300 m clear of the sides.
ROWS, COLUMNS = slice(29, 69), slice(30, 231)
#: The water saturations under which a cell has rich gas, and any gas.
RICH, ANY_GAS = 0.7, 0.95
#: The edges of the bins in which the probability of gas is checked.
PROBABILITIES = [0, 0.02, 0.2, 0.5, 0.8, 0.98, 1.001]
_HALF_INTERVAL = 1.645  # deviations, for 90 %
_LOG_SMOOTHING = 60.0  # m, the deviation of a Gaussian


@dataclass(frozen=True)
class TrapScore:
    """A trap's water saturation. All but `in_situ` are means over its inner cells."""

    in_situ: float
    true: float
    found: float
    low: float  # the ends of the 90 % interval
    high: float
    rich_gas: float  # the probability that was given

    @property
    def holds(self) -> bool:
        """Whether the interval holds the truth."""
        return self.low <= self.true <= self.high


@dataclass(frozen=True)
class Scores:
    """All scores of one case. One that has no meaning there, such as 0 / 0, is NaN."""

    #: W: the RMS error of each parameter over that of the `flat_log`. At 1 the survey adds nothing.
    errors: dict[str, float]
    #: The area where both model and truth have rich gas, over that where either has; at all depths.
    overlap: float
    #: The same for a probability of gas over a half, against any gas in the truth.
    any_gas_overlap: float
    #: The shares of the true porosity and clay that lie in the 90 % intervals.
    coverage: dict[str, float]
    #: The same on the beds that the well has not met.
    unseen_coverage: dict[str, float]
    #: The cells of rock, in the whole grid, that have no gas but a probability of it over a half.
    false_gas: int
    #: For each bin of PROBABILITIES: its cells, their summed probability, and those with any gas.
    reliability: FloatArray
    traps: list[TrapScore]


def read_truth(folder: Path) -> Rock:
    """Return the contents of a case's truth.npz."""
    with np.load(folder / "truth.npz") as file:
        return dict(file)


def flat_log(folder: Path) -> dict[str, FloatArray]:
    """Return what is known without a survey: the log, smoothed by 60 m and laid flat; no gas."""
    log, depths = read_log(folder), SPACING * np.arange(SHAPE[0])
    width = _LOG_SMOOTHING / np.median(np.diff(log["depth"]))
    sections = {"saturation": np.ones(SHAPE)}
    for name in PARAMETERS[:2]:
        profile = np.interp(depths, log["depth"], gaussian_filter1d(log[name], width))
        sections[name] = np.tile(profile[:, None], SHAPE[1])
    return sections


def score(
    folder: Path | str,
    model: Sections,
    deviations: Sections | None = None,
    facies: Sections | None = None,
) -> Scores:
    """Score a model of porosity, clay and saturation against the case in `folder`.

    `deviations` has the same three names, and is 0 if it is not given. `facies` has the
    probabilities "gas" and "rich_gas"; without it they are 0 or 1, by the model's saturation.
    """
    truth, reference = read_truth(Path(folder)), flat_log(Path(folder))
    deviations = deviations or dict.fromkeys(PARAMETERS, np.zeros(SHAPE))
    saturation, is_rock = model["saturation"], truth["vs"] > 0
    facies = facies or {"gas": 1.0 * (saturation < ANY_GAS), "rich_gas": 1.0 * (saturation < RICH)}
    window, all_depths = np.zeros((2, *SHAPE), bool)
    window[ROWS, COLUMNS], all_depths[:, COLUMNS] = True, is_rock[:, COLUMNS]
    has_gas, shows_gas = truth["saturation"] < ANY_GAS, facies["gas"] > 0.5

    def error(sections: Sections, name: str) -> float:
        return float(np.linalg.norm((sections[name] - truth[name])[window]))

    def overlap(found: NDArray[np.bool_], true: NDArray[np.bool_]) -> float:
        return _ratio(np.sum(found & true & all_depths), np.sum((found | true) & all_depths))

    def coverage(cells: NDArray[np.bool_]) -> dict[str, float]:
        inside = {
            name: abs(model[name] - truth[name]) <= _HALF_INTERVAL * deviations[name]
            for name in PARAMETERS[:2]
        }
        return {name: _ratio(np.sum(held & cells), np.sum(cells)) for name, held in inside.items()}

    def trap(label: int, in_situ: float) -> TrapScore:
        cells = inner_cells(truth["trap"] == label)
        sections = truth["saturation"], saturation, deviations["saturation"], facies["rich_gas"]
        true, found, deviation, rich_gas = (float(each[cells].mean()) for each in sections)
        half = _HALF_INTERVAL * deviation
        return TrapScore(in_situ, true, found, max(found - half, 0), min(found + half, 1), rich_gas)

    probability = facies["gas"][all_depths]
    weights = None, probability, 1.0 * has_gas[all_depths]
    return Scores(
        errors={name: _ratio(error(model, name), error(reference, name)) for name in PARAMETERS},
        overlap=overlap(saturation < RICH, truth["saturation"] < RICH),
        any_gas_overlap=overlap(shows_gas, has_gas),
        coverage=coverage(window),
        unseen_coverage=coverage(window & truth["unseen"]),
        false_gas=int(np.sum(shows_gas & ~has_gas & is_rock)),
        reliability=np.array(
            [np.histogram(probability, PROBABILITIES, weights=each)[0] for each in weights], float
        ),
        traps=[trap(*each) for each in enumerate(truth["trap_saturation"].tolist(), 1)],
    )


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else np.nan
