"""SEG-Y and SU files that are packed byte by byte, without segyio, and their exact spectra."""

import struct

import numpy as np

import hpcfwi

STEP, FREQUENCIES = 0.004, [5.0, 12.5]
TIMES, OMEGAS = STEP * np.arange(250), 2 * np.pi * np.array(FREQUENCIES)
# Name: first byte, counted from 1 as the standard does, and type.
FIELDS = {
    "record": (9, "i"),
    "code": (29, "h"),
    "offset": (37, "i"),
    "receiver_elevation": (41, "i"),
    "source_elevation": (45, "i"),
    "source_depth": (49, "i"),
    "water_depth": (65, "i"),
    "elevation_scalar": (69, "h"),
    "scalar": (71, "h"),
    "sx": (73, "i"),
    "sy": (77, "i"),
    "gx": (81, "i"),
    "gy": (85, "i"),
    "coordinate_units": (89, "h"),
    "static": (103, "h"),
    "delay": (109, "h"),
    "samples": (115, "H"),
    "interval": (117, "H"),
    "gain": (121, "h"),
    "weighting": (169, "h"),
    "unit": (203, "h"),
    "mantissa": (205, "i"),
    "power": (209, "h"),
    "transduction_unit": (211, "h"),
    "time_scalar": (215, "h"),
}


def pulse(arrival, times=TIMES):
    return np.exp(-(((times - arrival) / 0.03) ** 2))


def spectrum(arrival, omegas=OMEGAS):
    return 0.03 * np.sqrt(np.pi) * np.exp(1j * omegas * arrival - (0.015 * omegas) ** 2)


def as_ibm(values):
    powers = np.floor(np.log2(abs(values) + 1e-70) / 4) + 1
    words = (
        (values < 0) * 2**31 + (powers + 64) * 2**24 + np.floor(abs(values) / 16**powers * 2**24)
    )
    return words.astype("u4")


def from_ibm(words):
    return (-1.0) ** (words >> 31) * (words % 2**24) * 16.0 ** ((words >> 24) % 128 - 70.0)


def write(path, traces, order=">", ibm=False, stated=None, feet=False):
    """Each trace is its samples and its header. Samples that are bytes are written as they are."""
    content, count = bytearray(3600 * (path.suffix != ".su")), len(traces[0][0])
    if content:
        for at, value in {3216: 4000, 3220: count, 3224: 1 if ibm else 5, 3254: 1 + feet}.items():
            struct.pack_into(order + "H", content, at, stated if at == 3224 and stated else value)
    for samples, fields in traces:
        header = bytearray(240)
        for name, value in ({"samples": count, "interval": 4000} | fields).items():
            struct.pack_into(order + FIELDS[name][1], header, FIELDS[name][0] - 1, value)
        if (values := samples).dtype != np.uint8:
            values = as_ibm(samples).astype(order + "u4") if ibm else samples.astype(order + "f4")
        content += header + values.tobytes()
    path.write_bytes(content)
    return path


def gather(record=1, sx=100, receivers=(200, 300, 400), **fields):
    return [
        (pulse(0.2 + abs(gx - sx) / 2000), {"record": record, "sx": sx, "gx": gx} | fields)
        for gx in receivers
    ]


def read(files, **options):
    return hpcfwi.import_data(files, **{"component": "uz", "frequencies": FREQUENCIES} | options)


EXPECTED = np.transpose([spectrum(0.2 + offset / 2000) for offset in (100, 200, 300)])


def amend(path, order, fields, before=b"", after=b""):
    """Set fields of the binary header, by their first byte, and put more around the traces."""
    content = bytearray(path.read_bytes())
    for first, (kind, value) in fields.items():
        struct.pack_into(order + kind, content, first - 1, value)
    path.write_bytes(content[:3600] + before + content[3600:] + after)
    return path


SECOND, TEXT = {3501: ("B", 2)}, b" " * 3200
