"""Whatever a file holds, it is read or refused by name, and nothing in it is ever run."""

import io
import pickle
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SMALL_MODELLING, changed, refusal

import hpcfwi
from hpcfwi.io.attribute_data import tabled
from hpcfwi.io.fields import read_field
from hpcfwi.io.gmsh import read_gmsh
from hpcfwi.io.logs import Reading, read_logs
from hpcfwi.io.tables import read_columns

MESH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
2 1 "gr\xe8s"
2 2 "shale"
$EndPhysicalNames
$Nodes
4
1 0 0 0
2 100.5 0 0
3 100.5 -50.25 0
5 0 -50.25 0
$EndNodes
$Elements
2
1 2 2 1 1 1 2 3
2 2 2 2 2 1 3 5
$EndElements
"""
LAS = (
    b"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -9 :\n~C\nDEPT.M :\nDT.US/F :\n~A\n1 90\n2 95\n3 99\n"
)
TABLE = b'name,x (m),z,vp\n"A, 1",10.5,0,2800\nB,1200,7.25,2900\nC,1300,8,3000\n'


def npy(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


def speeds_of(path):
    return read_logs([path], ["vp"], [], Reading())["vp"]


READERS = {
    "stations.csv": (TABLE, lambda path: read_columns(path, {"x": "m", "z": "m"})),
    "cells.csv": (TABLE, lambda path: tabled(path, {}).values["vp"]),
    "logs.csv": (TABLE, speeds_of),
    "logs.las": (LAS, speeds_of),
    "mesh.msh": (MESH.encode(), lambda path: read_gmsh(path, "-y")[0]),
    "clay.npy": (npy(np.ones((2, 2))), lambda path: read_field(path, "clay")),
}
# Where, how many bytes to remove, and what to put in their place.
edits = st.tuples(
    st.integers(0, 199),
    st.sampled_from([0, 1, 3, 200]),
    st.sampled_from([b"", b"\xff\xfe", b"nan", *(bytes([c]) for c in b'\0\n\r ,;."#~$(-09e\x81')]),
)


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=60)
@given(st.lists(edits, min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, name, changes):
    content, read = READERS[name]
    for place, length, new in changes:
        start = place * len(content) // 200
        content = content[:start] + new + content[start + length :]
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(content)
    try:
        values = read(path)
    except hpcfwi.InputError as error:
        assert name in str(error)
    else:
        assert not np.isinf(values).any()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r", " \n\n"])
def test_a_mesh_that_an_editor_saved_is_the_same_mesh(tmp_path, encoding, end):
    (path := tmp_path / "a.msh").write_bytes(MESH.replace("\n", end).encode(encoding))
    points, corners, names = read_gmsh(path, "-y")
    assert points.tolist() == [[0, 0], [100.5, 0], [100.5, 50.25], [0, 50.25]]
    assert corners.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert names.tolist() == ["gr\xe8s", "shale"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MESH.replace("100.5", "100,5"), "decimal points: 2 100,5 0 0"),
        (MESH.partition(" 5\n$EndElements")[0], "cut short"),
        (MESH.replace("1 3 5", "1 3 4"), "not among its nodes"),
        ("My mesh\n" + MESH, "begins with the line $MeshFormat"),
    ],
    ids=["commas", "cut", "corner", "title"],
)
def test_a_doubtful_mesh_is_refused_by_name(tmp_path, text, cause):
    (path := tmp_path / "a.msh").write_text(text, "utf-8")
    message = refusal(read_gmsh, path, "-y")
    assert str(path) in message and cause in message


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("damping", [1.0, 2.0]),
        ("source_kind", 3),
        ("recorded", True),
        ("wavelet", 1.0),
        ("times", "soon"),
        ("sources", h5py.SoftLink("/nowhere")),
    ],
)
def test_a_data_file_with_a_part_of_the_wrong_type_is_refused(tmp_path, name, value):
    parts = {"frequencies": [5.0], "sources": [[0, 0]], "receivers": [[9, 0]], "data/uz": [[[1j]]]}
    with h5py.File(path := tmp_path / "data.h5", "w") as file:
        file.update(parts | {name: value})
    assert refusal(hpcfwi.read_data, path).startswith(f"{path}: '{name}' ")


class Telltale:
    """Loading its pickle makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize(
    ("dump", "cause"),
    [(lambda own: npy(np.full((16, 16), own)), "pickled objects"), (pickle.dumps, "not a .npy")],
)
def test_a_pickle_is_never_loaded(tmp_path, dump, cause):
    (path := tmp_path / "clay.npy").write_bytes(dump(Telltale(mark := tmp_path / "loaded")))
    assert cause in refusal(hpcfwi.check, changed(SMALL_MODELLING, model={"clay": path}))
    assert not mark.exists()
    np.load(path, allow_pickle=True)
    assert mark.exists()


def test_the_package_has_no_way_to_load_a_pickle():
    ways = r"(import|from) (c?pickle|dill|joblib|shelve|marshal)\b|allow_pickle=(?!False)"
    sources = [*Path(hpcfwi.__file__).parent.rglob("*.py")]
    assert sources
    assert not [path for path in sources if re.search(ways, path.read_text("utf-8"))]
