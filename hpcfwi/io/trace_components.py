"""Which component each SEG-Y or SU trace records, and with what sign."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcfwi.arrays import BoolArray, FloatArray, Index
from hpcfwi.errors import InputError
from hpcfwi.survey.survey import QUANTITIES, SENSOR_CODES

log = logging.getLogger(__name__)

# Trace identification codes. Those from 18 to 41 are a vibrator's own signals, tables, and sensors
# of other physics; SU marks spectra with 111 to 121.
DEAD = 2, 3
NO_RECEIVER = *range(4, 11), *range(18, 42), *range(111, 122)
_SENSORS, _RADIAL = range(11, 18), 17
_ROTATED = {12: 15, 14: _RADIAL}  # by the code of the sensor that they stand for


@dataclass(frozen=True)
class ComponentOptions:
    """The options of these names of `hpcfwi import`."""

    files: Sequence[str]
    component: Sequence[str]
    interleaved: Sequence[str] | None
    flip: Sequence[str]
    ignore_polarity: bool


def components_of(codes: Index, files: Index, options: ComponentOptions) -> Index:
    """Return the number of each trace's component, or -1 for one that is not wanted.

    `codes` are the traces' identification codes, and `files` the numbers of their files.
    """
    receivers = ~np.isin(codes, NO_RECEIVER)
    names, stated = options.component, np.intersect1d(codes, _SENSORS)
    if options.interleaved:
        return _compared(_in_turn(receivers, files, options.interleaved, options), codes, options)
    naming = np.unique(files[np.isin(codes, _SENSORS)])
    # Where only some files name their sensors, and those only one, the files' order tells.
    by_order = len(naming) < len(np.unique(files)) and len(stated) < len(names)
    if (len(stated) > 1 or (len(stated) and len(names) > 1)) and not by_order:
        return _by_code(codes, files, options)
    if len(options.files) % len(names):
        raise InputError(
            f"{options.files[0]}: the traces do not name their sensors, so each of the"
            f" {len(names)} components needs the same number of files, in their order. If they"
            " take turns within a file, give --interleaved."
        )
    numbers = np.where(receivers, files // (len(options.files) // len(names)), -1)
    return _compared(numbers, codes, options)


def signs(
    components: Index, polarities: Index, codes: Index, behind: BoolArray, options: ComponentOptions
) -> FloatArray:
    """Return each trace's factor, so that pressure is positive, z points down and x along the line.

    `polarities` are those of the traces' files, and `behind` marks the receivers whose x is less
    than their source's.
    """
    factors = np.ones(len(components))
    for number, name in enumerate(options.component):
        chosen = components == number
        upwards = {"p": 1, "z": -1}.get(name[-1], 0)
        reverse = chosen & (polarities * upwards < 0) & (not options.ignore_polarity)
        if name in options.flip:
            # It has always meant the opposite of the samples, so it takes the header's place.
            factors[chosen] = -1
            if reverse.any():
                log.warning(f"--flip and the stated polarity both reverse {name}: it is done once.")
        elif reverse.any():
            factors[reverse] = -1
            log.info(f"{name} is reversed, for the polarity that the binary header states")
        if name[-1] == "x" and (radial := chosen & behind & (codes == _RADIAL)).any():
            factors[radial] *= -1
            log.info(f"Radial motion points away from the source, so {name} is reversed behind it")
    return factors


def warn_of_units(components: Index, measures: NDArray[np.str_], options: ComponentOptions) -> None:
    """Warn if the unit that the headers state is not that of a component."""
    for number, name in enumerate(options.component):
        wanted = QUANTITIES[name]
        if others := sorted(set(np.unique(measures[components == number])) - {"", wanted}):
            log.warning(
                f"{options.files[0]}: the headers give the traces of {name} the unit of"
                f" {others[0]} (byte 203 or 211), but they are taken as {wanted}."
            )


def _compared(numbers: Index, codes: Index, options: ComponentOptions) -> Index:
    """Return the `numbers`, with a warning if the traces' own codes contradict them."""
    for number, name in enumerate(options.component):
        plain = SENSOR_CODES[name]
        stated = np.intersect1d(codes[numbers == number], _SENSORS)
        if len(others := np.setdiff1d(stated, [plain, _ROTATED.get(plain, plain)])):
            log.warning(f"The traces' sensor code is {others[0]}, not that of {name}.")
    return numbers


def _by_code(codes: Index, files: Index, options: ComponentOptions) -> Index:
    """A rotated sensor stands in where a file lacks the plain one."""
    numbers, wanted = np.full(len(codes), -1), [SENSOR_CODES[name] for name in options.component]
    for number, (name, code) in enumerate(zip(options.component, wanted, strict=True)):
        stands_in = (codes == _ROTATED.get(code, code)) & ~np.isin(files, files[codes == code])
        if not (chosen := (codes == code) | stands_in).any() or wanted.count(code) > 1:
            raise InputError(
                f"{options.files[0]}: the traces name their sensors (codes"
                f" {np.intersect1d(codes, _SENSORS).tolist()}), but none is that of {name} ({code})"
                " alone."
            )
        numbers[chosen] = number
    return numbers


def _in_turn(
    receivers: BoolArray, files: Index, turns: Sequence[str], options: ComponentOptions
) -> Index:
    numbers, names = np.full(len(files), -1), [*options.component]
    cycle = [names.index(name) if name in names else -1 for name in turns]
    for file, path in enumerate(options.files):
        if (count := np.sum(chosen := receivers & (files == file))) % len(cycle):
            raise InputError(
                f"{path}: interleaved: its {count:,} traces do not divide into turns of"
                f" {', '.join(turns)}."
            )
        numbers[chosen] = np.resize(cycle, count)
    return numbers
