"""SEG-2 files that are packed byte by byte, and hammer records whose every event is known."""

import struct

import numpy as np

import hpcfwi
from hpcfwi.survey.gathers import Gathers

STEP = 0.001
TIMES = STEP * np.arange(600)
TYPES = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}


def packed(counts, order):
    """Format 3: for each four samples a word of exponents, and mantissas in one's complement."""
    content = b""
    for four in np.reshape(counts, (-1, 4)).astype(int).tolist():
        powers = [max(abs(value).bit_length() - 15, 0) for value in four]
        sizes = [abs(value) >> power for value, power in zip(four, powers, strict=True)]
        words = [size ^ 0xFFFF * (value < 0) for size, value in zip(sizes, four, strict=True)]
        content += struct.pack(order + "5H", sum(p << 4 * k for k, p in enumerate(powers)), *words)
    return content


def write(path, traces, keys, of_file=None, order="<", code=4, ending=b"\0"):
    """`keys` are the keywords of each trace. One that is None is left out."""

    def strings(pairs):
        texts = [f"{k} {v}".encode() + ending for k, v in pairs.items() if v is not None]
        block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts)
        return block + bytes(2 + -(len(block) + 2) % 4)

    head = strings({"UNITS": "METERS"} | (of_file or {}))
    size, body, pointers = 4 * len(traces) + 8, b"", []
    for samples, pairs in zip(traces, keys, strict=True):
        pointers.append(32 + size + len(head) + len(body))
        text = strings({"SAMPLE_INTERVAL": STEP} | pairs)
        raw = packed(samples, order) if code == 3 else samples.astype(order + TYPES[code]).tobytes()
        block = struct.pack(order + "HHIIB", 0x4422, 32 + len(text), len(raw), len(samples), code)
        body += block.ljust(32, b"\0") + text + raw
    fields = 0x3A55, 1, size, len(traces), len(ending), ending, 1, b"\n"
    first = struct.pack(order + "HHHHB2sB2s", *fields).ljust(32, b"\0")
    table = struct.pack(f"{order}{len(pointers)}I", *pointers).ljust(size, b"\0")
    path.write_bytes(first + table + head + body)
    return path


def first_arrival(offsets):
    """Through 3 m of soil at 400 m/s, or along rock at 1600 m/s."""
    return np.minimum(offsets / 400, offsets / 1600 + 6 * np.sqrt(1 / 400**2 - 1 / 1600**2))


def onset(times, frequency):
    """A wavelet that begins at 0."""
    cycles = frequency * np.maximum(times, 0)
    return 4 * np.sin(2 * np.pi * cycles) * cycles * np.exp(-2.5 * cycles)


def record(source, receivers, times=TIMES, slowing=1.0):
    """A first arrival, and a stronger surface wave at 170 m/s. [receiver, time]"""
    offsets = abs(np.asarray(receivers, float) - source)[:, None]
    body = onset(times - slowing * first_arrival(offsets), 45) / (1 + offsets) ** 0.8
    return body + 3 * onset(times - slowing * offsets / 170, 30) / np.sqrt(1 + offsets)


SPREAD = 2.0 * np.arange(24)
#: The source and the receivers of each shot.
LAYOUTS = {
    "fixed": [(x, SPREAD) for x in (-1, 7, 15, 23, 31, 39, 47)],
    "off the ends": [(x, SPREAD) for x in (-5, -10, -20, 51, 56, 66)],
    "rolling": [(4 * k - 3, SPREAD + 4 * k) for k in range(7)],
}


def gathers(layout, noise=0.0, times=TIMES, seed=0):
    receivers = np.unique(np.concatenate([spread for _, spread in layout]))
    traces = [(k, r) for k, (_, at) in enumerate(layout) for r in np.searchsorted(receivers, at)]
    positions = ([[x, 0.0] for x in xs] for xs in ([x for x, _ in layout], receivers))
    survey = hpcfwi.Survey(*positions, "force_z", ["vz"], traces=np.array(traces))
    samples = np.vstack([record(source, spread, times) for source, spread in layout])[None]
    samples += noise * np.random.default_rng(seed).standard_normal(samples.shape)
    live = np.ones(samples.shape[:2], bool)
    return Gathers(survey, times, samples, live, ~live)


def write_line(folder, layout, times=TIMES, of_file=None, **keys):
    """A keyword that is a function is given the shot's number, its source and the receiver."""
    paths = []
    for k, (source, spread) in enumerate(layout):
        each = [
            {"SOURCE_LOCATION": source, "RECEIVER_LOCATION": x, "DELAY": times[0]}
            | {
                key: value(k, source, x) if callable(value) else value
                for key, value in keys.items()
            }
            for x in spread
        ]
        paths.append(write(folder / f"{k + 1}.dat", record(source, spread, times), each, of_file))
    return paths


def read(files, **options):
    return hpcfwi.import_data(files, **{"component": "vz", "source_kind": "force_z"} | options)


def seismograms(data):
    return Gathers.of(data).samples[0]
