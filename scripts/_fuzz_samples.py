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
}
