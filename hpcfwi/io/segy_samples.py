"""The formats of SEG-Y's samples, and their values."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hpcfwi.arrays import FloatArray

ByteOrder = Literal["big", "little"]
SampleFormat = Literal["ibm", "ieee", "int16", "int32"]
IBM, IEEE = 1, 5
#: The standard's code of each format that a user may name.
CODES = {"ibm": IBM, "ieee": IEEE, "int16": 3, "int32": 2}
# By code: NumPy's letter for the kind of number, and its bytes.
_TYPES = {IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", 6: "f8", 7: "i3", 8: "i1", 9: "i8"}
_TYPES |= {10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1"}
#: The bytes of a sample, by the code of its format.
WIDTHS = {code: int(kind[1]) for code, kind in _TYPES.items()}


def is_integer(code: int) -> bool:
    return code != IBM and _TYPES[code][0] != "f"


def decode(raw: NDArray[np.uint8], code: int, order: ByteOrder) -> FloatArray:
    """Return the values, (n_traces, n_samples), of the traces' bytes."""
    kind = _TYPES[code]
    if WIDTHS[code] == 3:
        triples = raw.reshape(len(raw), -1, 3)[..., :: 1 if order == "big" else -1]
        return triples[..., 0].view(kind[0] + "1") * 65536.0 + triples[..., 1:] @ [256.0, 1.0]
    words = raw.view(np.dtype(kind).newbyteorder(order))
    if code != IBM:
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return words.astype(float)
    # sign * fraction / 2^24 * 16^(exponent - 64), whether or not the fraction is normalised
    powers = np.ldexp(1.0, 4 * (np.arange(128) - 64) - 24)
    values = np.r_[powers, -powers][words >> 24]
    values *= words & 0x00FFFFFF
    return values


def likelier_format(raw: NDArray[np.uint8], code: int, order: ByteOrder) -> SampleFormat | None:
    """Return the other kind of float, if these traces look like it and not like that of `code`.

    The first hexadecimal digit of a normalised IBM fraction is never 0. In IEEE floats, those bits
    are 0 in about one word of 16. Writers that do not normalise leave far more zeros.
    """
    if code not in (IBM, IEEE):
        return None
    traces = raw.view(np.dtype("u4").newbyteorder(order)).astype("u4")
    words = np.unique(traces)
    if len(words := words[words << 8 > 0]) <= 1000:
        return None
    zeros = np.mean(words & 0x00F00000 == 0)
    if code == IEEE:
        return "ibm" if zeros == 0 and 0.2 < np.mean(words >> 31) < 0.8 else None
    exponents = np.ma.masked_where(traces << 8 == 0, traces >> 24 & 127)
    return "ieee" if 0.02 < zeros < 0.25 and exponents.ptp(axis=1).any() else None
