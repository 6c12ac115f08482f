"""The units that users may state, each with its size in the SI unit that it stands under."""

FOOT = 0.3048  # m
UNITS = {
    "": {"fraction": 1.0, "percent": 0.01},
    "m/s": {"m/s": 1.0, "km/s": 1e3, "ft/s": FOOT},
    "kg/m3": {"kg/m3": 1.0, "g/cm3": 1e3},
    "Pa": {"Pa": 1.0, "MPa": 1e6, "GPa": 1e9},
    "Pa s": {"Pa s": 1.0, "cP": 1e-3},
    "m2": {"m2": 1.0, "D": 9.869233e-13, "mD": 9.869233e-16},
}
