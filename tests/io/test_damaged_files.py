"""Whatever a file holds, it is read or refused by name, and nothing in it is ever run."""

import io
import pickle
import re
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import SMALL_MODELLING, changed, refusal, run

import hpcfwi
from hpcfwi.io.gmsh import read_gmsh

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


def npy(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


@pytest.mark.system
def test_damaged_files_are_read_or_refused_by_name():
    done = run("--count", 900, program=(Path(__file__).parents[2] / "scripts/fuzz.py",))
    assert done.returncode == 0, done.stdout + done.stderr
    read, refused = map(int, re.search(r"(\d+) read, (\d+) refused, 0 fail", done.stdout).groups())
    assert min(read, refused) > 100


def in_format_4(groups, binary):
    """MESH as Mesh.SaveAll writes it: with a point of no group. `groups` are those of a surface."""
    entities = [("4Q", 1, 0, 2, 0), ("i3dQ", 1, 0, 0, 0, 0)]
    for number, own in enumerate((groups, [2]), 1):
        entities.append((f"i6dQ{len(own)}iQ", number, 0, -51, 0, 101, 0, 0, len(own), *own, 0))
    nodes = [("4Q", 1, 4, 1, 5), ("3iQ", 2, 1, 0, 4), ("4Q", 1, 2, 3, 5)]
    nodes.append(("12d", 0, 0, 0, 100.5, 0, 0, 100.5, -50.25, 0, 0, -50.25, 0))
    elements = [("4Q", 3, 3, 1, 3), ("3i3Q", 0, 1, 15, 1, 1, 1)]
    elements += [("3i5Q", 2, 1, 2, 1, 2, 1, 2, 3), ("3i5Q", 2, 2, 2, 1, 3, 1, 3, 5)]
    content = b"$MeshFormat\n4.1 " + (b"1 8\n\1\0\0\0" if binary else b"0 8") + b"\n"
    content += MESH[MESH.index("$EndMeshFormat") : MESH.index("$Nodes")].encode()
    for name, rows in {"Entities": entities, "Nodes": nodes, "Elements": elements}.items():
        text = "\n".join(" ".join(map(str, numbers)) for _, *numbers in rows).encode()
        packed = b"".join(struct.pack("=" + kinds, *numbers) for kinds, *numbers in rows)
        content += f"${name}\n".encode() + (packed if binary else text) + f"\n$End{name}\n".encode()
    return content


@pytest.mark.parametrize("binary", [False, True])
def test_format_4_gives_the_regions_of_format_2(tmp_path, binary):
    (old := tmp_path / "old.msh").write_text(MESH, "utf-8")
    (new := tmp_path / "new.msh").write_bytes(in_format_4([1], binary))
    for part, expected in zip(read_gmsh(new, "-y"), read_gmsh(old, "-y"), strict=True):
        np.testing.assert_array_equal(part, expected)
    new.write_bytes(in_format_4([1, 2], binary))
    assert "two physical groups" in refusal(read_gmsh, new, "-y")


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
