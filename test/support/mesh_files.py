"""One unit cube, in each way that a mesh file can hold it."""

import itertools
import struct

import numpy as np

POINTS = np.array(list(itertools.product((0, 1), repeat=3)))
QUADS = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
FACES = QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def words(values):
    return " ".join(map(str, np.ravel(values)))


def binary_stl(header=b""):
    facets = (struct.pack("<12fH", 0, 0, 0, *POINTS[face].ravel(), 0) for face in FACES)
    return header.ljust(80) + struct.pack("<I", len(FACES)) + b"".join(facets)


def text_stl():
    loops = ("".join(f"vertex {words(point)}\n" for point in POINTS[face]) for face in FACES)
    facets = "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
    return f"solid cube\n{facets}endsolid cube\n"


def obj(first=1, suffix=""):
    points = "".join(f"v {words(point)} 0.5 0.5 0.5\nvn 0 0 1\n" for point in POINTS)
    return "# cube\n" + points + "".join(f"f {words([f'{i + first}{suffix}' for i in quad])}\n" for quad in QUADS)


def rows(polygons):
    """<p> elements in which a normal's index goes before each position's."""
    return "".join(f"<p>{words([(0, index) for index in np.ravel(polygon)])}</p>" for polygon in polygons)


PRIMITIVES = {
    "triangles": rows([FACES]),
    "polylist": f"<vcount>{words([4] * 6)}</vcount>{rows([QUADS])}",
    "polygons": rows(QUADS),
    "trifans": rows(QUADS),
    "tristrips": rows(QUADS[:, [0, 1, 3, 2]]),
}


def collada(primitive="triangles", node='<instance_node url="#part"/>', metres=1):
    inputs = '<input semantic="NORMAL" source="#n" offset="0"/><input semantic="VERTEX" source="#v" offset="1"/>'
    return f"""<?xml version="1.0" encoding="utf-8"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="{metres}"/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="cube"><mesh>
<source id="p"><float_array>{words(POINTS)}</float_array>
<technique_common><accessor count="8" stride="3"/></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<{primitive}>{inputs}{PRIMITIVES[primitive]}</{primitive}><lines>{inputs}{rows([[0, 7]])}</lines>
</mesh></geometry></library_geometries>
<library_nodes><node id="part"><instance_geometry url="#cube"/></node></library_nodes>
<library_visual_scenes><visual_scene id="all"><node id="top">{node}</node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#all"/></scene></COLLADA>"""


CUBES = {
    "binary.stl": binary_stl(),
    "solid.STL": binary_stl(b"solid cube") + b"\n",
    "text.stl": text_stl().encode(),
    "windows.stl": text_stl().upper().replace("\n", "\r\n").encode("utf-16"),
    "plain.obj": obj().encode(),
    "relative.obj": obj(-8, "//1").replace("f ", "f \\\n").encode("utf-8-sig"),
    **{f"{primitive}.dae": collada(primitive).encode() for primitive in PRIMITIVES},
}
