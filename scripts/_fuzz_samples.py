"""Sound files of each kind that hpcfwi reads with its own code, and how each is read."""

import io
import struct
import tarfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import hpcfwi as hf
from hpcfwi.config.load import load_config
from hpcfwi.io.archives import unpacked
from hpcfwi.io.attribute_data import tabled
from hpcfwi.io.fields import read_field
from hpcfwi.io.gmsh import read_gmsh
from hpcfwi.io.logs import Reading, read_logs
from hpcfwi.io.pick_table import read_picks
from hpcfwi.io.station_tables import read_stations
from hpcfwi.io.tables import read_columns

LAS = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
STRT.M 1000 :
NULL. -999.25 :
~Curve
DEPT.M : depth
DT.US/F : first run
DT.US/F : second run
RHOB.- : density
~A
1000.0 90.5 -999.25 2.31
1000.5 95.0 -999.25 2.28
1001.0 -999.25 99.5 2.35
1001.5 -999.25 93.0 2.40
"""
TABLE = """name,x (m),z,vp (km/s),vp_std
"A, 1",10.5,0,2.8,0.05
#2,1200,7.25,2.9,0.04
C,1300,8,3.0,0.06
"""
NAMES = '$PhysicalNames\n2\n2 1 "sand"\n2 2 "shale"\n$EndPhysicalNames\n'
MESH_2 = f"""$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{NAMES}$Nodes
4\n1 0 0 0\n2 100.5 0 0\n3 100.5 -50 0\n4 0 -50 0\n$EndNodes
$Elements\n2\n1 2 2 1 1 1 2 3\n2 2 2 2 2 1 3 4\n$EndElements
"""
MESH_4 = f"""$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{NAMES}$Entities
1 0 2 0\n1 0 0 0 0\n1 0 -50 0 100.5 0 0 1 1 0\n2 0 -50 0 100.5 0 0 1 2 0\n$EndEntities
$Nodes\n1 4 1 4\n2 1 0 4\n1\n2\n3\n4\n0 0 0\n100.5 0 0\n100.5 -50 0\n0 -50 0\n$EndNodes
$Elements\n3 3 1 3\n0 1 15 1\n1 1\n2 1 2 1\n2 1 2 3\n2 2 2 1\n3 1 3 4\n$EndElements
"""
CONFIG = """grid = { shape = [9, 11], spacing = 10.0 }
[model]
rock = "han"
porosity = 0.2
clay = 0.1
saturation = 1.0
sea_floor = [[0, 25.0], [100, 35.0]]
[boundary]
top = "free"
[sources]
kind = "pressure"
wavelet = { ricker = 20.0, delay = 0.1 }
positions = [[10.0, 10.0]]
[receivers]
components = ["p", "vz"]
positions = { start = [40.0, 40.0], stop = [100.0, 40.0], spacing = 20.0 }
[modelling]
frequencies = [15.0]
"""
CHANNELS = """Receiver spacing: dx = 2 m | Source offset: x1 = 10 m
time (ms)\tA\tB\tC
""" + "".join(f"{k - 2}\t{k % 3}.5\t-{k % 4}.25\t{k % 5}e-2\n" for k in range(12))
STATIONS = "station,x (m),y,elevation\n101,0,5,60.5\n102,2.5,5,61\n103,5,5,60.25\n"
PICKS = "shot;receiver;time (ms)\n1;1;10,5\n1;2;\n2;1;12,25\n2;2;8\n"
SGT = "3 # points\n#x y\n0 60.5\n2.5 61\n5 60\n2 # picks\n#s g t\n1 2 0.01\n3 2 0.012\n"
SURVEY = hf.Survey([[0, 0], [5, 0]], [[2.5, 0], [4, 0]], "force_z", ["vz"])


def traces(order: str, kind: str) -> bytes:
    """Return six traces of two shots, with their headers."""
    values, content = np.random.default_rng(0).uniform(-9, 9, (6, 12)), b""
    for number, samples in enumerate(values):
        header = bytearray(240)
        fields = {9: ("i", number // 3), 29: ("h", 12), 41: ("i", -30), 49: ("i", 20)}
        fields |= {69: ("h", -10), 71: ("h", -10), 73: ("i", 50 * (number // 3))}
        fields |= {81: ("i", 200 + 100 * (number % 3)), 115: ("H", 12), 117: ("H", 4000)}
        for first, (code, value) in fields.items():
            struct.pack_into(order + code, header, first - 1, value)
        content += header + samples.astype(order + kind).tobytes()
    return content


def segy(order: str, kind: str, code: int, revision: int) -> bytes:
    header = bytearray(b"\x40" * 3200 + bytes(400))
    for first, value in {3217: 4000, 3221: 12, 3225: code, 3255: 1, 3257: 1}.items():
        struct.pack_into(order + "H", header, first - 1, value)
    header[3500] = revision
    return bytes(header) + traces(order, kind)


def seg2(order: str, code: int, count: int) -> bytes:
    """Return a shot of four traces, each of `count` samples, as floats (4) or packed (3)."""

    def strings(*texts: str) -> bytes:
        each = (struct.pack(order + "H", len(text) + 3) + text.encode() + b"\0" for text in texts)
        return b"".join(each) + bytes(2)

    head, body, starts = strings("UNITS METERS"), b"", []
    for k, samples in enumerate(np.random.default_rng(0).uniform(-99, 99, (4, 2 * count))):
        starts.append(48 + len(head) + len(body))
        keys = "DELAY -0.002", "DESCALING_FACTOR 0.5", "SAMPLE_INTERVAL 0.001", "STACK 2"
        text = strings(*keys, "SOURCE_LOCATION -2.5", f"RECEIVER_LOCATION {2 * k} 0 60.5")
        raw = samples.astype(order + ("f4" if code == 4 else "i2")).tobytes()
        raw = raw[: 4 * count if code == 4 else 10 * count // 4]
        block = struct.pack(order + "HHIIB19x", 0x4422, 32 + len(text), len(raw), count, code)
        body += block + text + raw
    first = struct.pack(order + "HHHHB2sB2s18x4I", 0x3A55, 1, 16, 4, 1, b"", 1, b"\n", *starts)
    return first + head + body


def npy() -> bytes:
    np.save(buffer := io.BytesIO(), np.ones((2, 2)))
    return buffer.getvalue()


def archive() -> bytes:
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:bz2") as tar:
        (member := tarfile.TarInfo("model/a.npy")).size = len(content := npy())
        tar.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def spectra(path: Path) -> np.ndarray:
    return hf.import_data(path, component="vz", frequencies=[10.0], window=[0, 0.05]).trace_values


def kept(path: Path) -> np.ndarray:
    return hf.import_data(path, component="vz").trace_values


def stations(path: Path) -> np.ndarray:
    return read_stations(path).points


def picks(path: Path) -> np.ndarray:
    return read_picks(path, SURVEY)


def speeds(path: Path) -> np.ndarray:
    return read_logs([path], ["vp"], ["density"], Reading())["vp"]


def points(path: Path) -> np.ndarray:
    return read_gmsh(path, "-y")[0]


def planned(path: Path) -> np.ndarray:
    hf.check(path)
    return np.array(load_config(path).sections.modelling.frequencies or [])


#: By the name of its file: a sample, and a function that reads numbers from it.
SAMPLES: dict[str, tuple[bytes, Callable[[Path], np.ndarray]]] = {
    "ibm.sgy": (segy(">", "f4", 1, 0), spectra),
    "ieee.sgy": (segy("<", "f4", 5, 2), spectra),
    "counts.sgy": (segy(">", "i2", 3, 1), spectra),
    "shots.su": (traces("<", "f4"), spectra),
    "model.sgy": (segy(">", "f4", 1, 1), lambda path: read_field(path, "vp").shape),
    "logs.las": (LAS.encode(), speeds),
    "commas.las": (
        LAS.replace("0 ", "0, ").replace("5 ", "5, ").replace(", :", " :").encode(),
        speeds,
    ),
    "logs.csv": (TABLE.replace("z,", "depth,").encode(), speeds),
    "stations.csv": (TABLE.encode(), lambda path: read_columns(path, {"x": "m", "z": "m"})),
    "cells.csv": (TABLE.encode("utf-16"), lambda path: tabled(path, {}).values["vp"]),
    "old.msh": (MESH_2.encode(), points),
    "new.msh": (MESH_4.encode(), points),
    "clay.npy": (npy(), lambda path: read_field(path, "clay").shape),
    "model.tar": (
        archive(),
        lambda path: [p.stat().st_size for p in unpacked(path, ["a.npy"], 999)],
    ),
    "survey.toml": (CONFIG.encode(), planned),
    "floats.seg2": (seg2("<", 4, 64), kept),
    "packed.dat": (seg2(">", 3, 12), kept),
    "kept.su": (traces("<", "f4"), kept),
    "channels.txt": (CHANNELS.encode(), kept),
    "receivers.csv": (STATIONS.encode(), stations),
    "receivers.geo": (STATIONS.partition("\n")[2].replace(",", " ").encode(), stations),
    "picks.csv": (PICKS.encode(), picks),
    "picks.sgt": (SGT.encode(), picks),
}
