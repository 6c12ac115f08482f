"""The units that users may state, each with its size in the SI unit that it stands under."""

import re
import unicodedata
from functools import lru_cache

FOOT = 0.3048  # m
UNITS = {
    "": {"fraction": 1.0, "percent": 0.01},
    "1": {"1": 1.0},
    "m": {"m": 1.0, "ft": FOOT, "km": 1e3, "cm": 0.01, "mm": 0.001, "0.1 in": 0.00254},
    "s": {"s": 1.0, "ms": 1e-3},
    "m/s": {"m/s": 1.0, "km/s": 1e3, "ft/s": FOOT},
    "s/m": {"us/ft": 1e-6 / FOOT, "us/m": 1e-6, "s/km": 1e-3, "s/m": 1.0},
    "kg/m3": {"kg/m3": 1.0, "g/cm3": 1e3},
    "Pa": {"Pa": 1.0, "MPa": 1e6, "GPa": 1e9},
    "Pa s": {"Pa s": 1.0, "cP": 1e-3},
    "m2": {"m2": 1.0, "D": 9.869233e-13, "mD": 9.869233e-16},
}
# As logs and tables write them, once `_plain` has been applied.
_SPELLINGS = {
    "fraction": "v/v v/v/decimal vol/vol vv frac fract fr dec decimal decp ratio m3/m3 ft3/ft3"
    " f3/f3 cfcf cc/cc cm3/cm3",
    "percent": "% pu pct perc percnt prcnt pcnt prct percentage vol% %vol %v/v",
    "1": "- unitless none dimensionless",
    "m": "mtr mtrs",
    "ft": "f fts",
    "0.1 in": "1in 01inch 1inch",
    "m/s": "mps ms-1",
    "km/s": "kms kms-1",
    "ft/s": "f/s fps fts-1",
    "us/ft": "us/f uspf usft uspft usf",
    "us/m": "uspm",
    "s/km": "ms/m",
    "kg/m3": "k/m3 k/m kgm3 kgm-3",
    "g/cm3": "g/cc g/c3 gcc gcm3 gcm-3 gmcc g/ccm g/ml t/m3 kg/l kg/dm3 mg/m3",
    "Pa s": "pa/s",
    "cP": "mpas mpa/s",
}
_WORDS = {
    r"met(er|re)s?": "m",
    r"feet|foot": "ft",
    r"micro|\N{GREEK SMALL LETTER MU}": "u",
    r"sec(ond)?s?": "s",
    r"^(grams?|grm|gm|gr)(?=[/_ ])": "g",
    r"[_ ]per[_ ]|_": "/",
    r"[\s.^*()\[\]]": "",
}
# What programs write where a curve has no unit, or its unit is not known.
_PLACEHOLDER = re.compile(
    r"[\W_]*(none|null|nan?|n/a|unk(nown|n)?|undef(ined)?|unitless|no.?units?|dimensionless)?[\W_]*"
)


@lru_cache
def standard(written: str) -> str | None:
    """A unit's name in `UNITS`, however it is spelt."""
    plain = _plain(written)
    if plain.startswith("1in") and not written.startswith("."):
        return None  # LAS writes a tenth of an inch as .1IN
    for name in (name for group in UNITS.values() for name in group):
        if plain in (_plain(name), *_SPELLINGS.get(name, "").split()):
            return name
    return None


def without_placeholder(written: str) -> str:
    """Return the unit as it is written, or "" for one such as "-" or "UNKNOWN"."""
    return "" if "%" not in written and _PLACEHOLDER.fullmatch(written.lower()) else written


def factor(written: str, si: str) -> float | None:
    """How many of the `si` unit the written one is, or None if it is of another kind."""
    name = standard(written)
    if si in ("", "1") and name in ("fraction", "1"):
        return 1.0
    if si == "m/s" and name == "ms":  # as in "vp_ms"
        return 1.0
    return UNITS.get(si, {}).get(name or "", 1.0 if written == si else None)


def _plain(written: str) -> str:
    text = unicodedata.normalize("NFKC", written).lower()
    for pattern, short in _WORDS.items():
        text = re.sub(pattern, short, text)
    return text
