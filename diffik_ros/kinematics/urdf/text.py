"""From a file's bytes to XML elements, as forgivingly as ROS's own parser."""

import codecs
import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from diffik_ros.checks import Array
from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.urdf.leftovers import EXPAND, is_unexpanded

MAX_BYTES = 16 * 2**20
_LARGEST = 1e9  # m, or as a factor; a map's coordinates in metres stay below it

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_ASCII = "".join(map(chr, range(32, 127)))
_DECLARED_ENCODING = re.compile(rb"""<\?xml\s[^>]{0,100}?encoding\s*=\s*["']([\w.:-]+)["']""")
# What expat refuses and ROS accepts: a late declaration, "--" in a comment, a bare ampersand. CDATA stays as it is.
_LOOSE_XML = re.compile(r"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)|<\?xml\s[^>]{0,200}>|&(?!#?\w+;)", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    """A file's content, up to one byte more than `max_bytes`, so that the caller can tell that it is too long."""
    try:
        with path.open("rb") as file:
            return file.read(min(max_bytes, path.stat().st_size or max_bytes) + 1)
    except OSError as error:
        raise UrdfError(f"cannot read the file ({error.strerror}); check the path") from error


def clean_text(data: str | bytes, notes: list[str]) -> str:
    """Decoded XML without its declaration and comments. Line numbers stay as they were."""
    if len(data) > MAX_BYTES:
        raise UrdfError("the description is over 16 MB, far more than any robot needs; check that it is a URDF")
    text = tighten(data if isinstance(data, str) else decode(data, notes))
    if not text.strip():
        raise UrdfError("the description is empty; expected a URDF")
    return text


def tighten(text: str) -> str:
    """Repair the XML that ROS accepts and expat does not. Raises `UrdfError` if it declares entities."""
    text = _LOOSE_XML.sub(_tightened, text.replace("\ufeff", "").rstrip("\0\x1a \t\r\n"))
    if "<!ENTITY" in text:
        raise UrdfError("the file declares XML entities, which are refused; write their values out")
    return text


def parse_xml(text: str) -> Element:
    """The root element. Prefixes stay part of the tags, so they need no declaration."""
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.buffer_text = True
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, UnicodeError) as error:
        raise UrdfError(f"not well-formed XML ({error}); correct it there") from None
    return builder.close()


def numbers(element: Element | None, attribute: str, count: int) -> tuple[float, ...] | None:
    """An attribute's `count` finite numbers, or None where it is missing or blank."""
    if element is None or not (text := element.get(attribute, "").strip()):
        return None
    words = text.split()
    if len(words) == count and all(_NUMBER.fullmatch(word) and math.isfinite(float(word)) for word in words):
        return tuple(float(word) for word in words)
    if is_unexpanded(text):
        raise UrdfError(f"<{element.tag}> holds unexpanded xacro, {attribute}={text[:80]!r}; {EXPAND}")
    wanted = "a finite number" if count == 1 else f"{count} finite numbers"
    hint = ", with decimal points and no commas" if "," in text else ""
    raise UrdfError(f"<{element.tag}> has {attribute}={text[:80]!r}; expected {wanted}{hint}")


def number(element: Element | None, attribute: str, default: float) -> float:
    """An attribute's one finite number."""
    return (numbers(element, attribute, 1) or (default,))[0]


def measures(element: Element | None, attribute: str, count: int) -> tuple[float, ...] | None:
    """Like `numbers`, with a bound on their size. It is for lengths and factors, whose products must not overflow."""
    values = numbers(element, attribute, count)
    if element is not None and values and max(map(abs, values)) > _LARGEST:
        raise UrdfError(f"<{element.tag}> has {attribute}={element.get(attribute)!r:.80}; expected under {_LARGEST:g}")
    return values


def origin_of(element: Element) -> Array:
    """The 4x4 pose in an element's <origin>."""
    origin = element.find("origin")
    pose = np.eye(4)
    pose[:3, 3] = measures(origin, "xyz", 3) or 0.0
    if rpy := numbers(origin, "rpy", 3):
        pose[:3, :3] = euler2mat(*rpy)
    elif xyzw := numbers(origin, "quat_xyzw", 4):
        if not math.hypot(*xyzw):
            raise UrdfError("<origin> has a zero quat_xyzw; expected a unit quaternion")
        pose[:3, :3] = quat2mat(np.roll(xyzw, 1) / math.hypot(*xyzw))
    return pose


def _tightened(match: re.Match[str]) -> str:
    found = match[0]
    if found == "&":
        return "&amp;"
    return found if found.startswith("<![") else "\n" * found.count("\n")


def decode(data: bytes, notes: list[str]) -> str:
    """Decode text. The encoding is told by a byte-order mark, by the first character, or by an XML declaration."""
    for encoding in _WIDE_ENCODINGS:
        if data.startswith(tuple(first.encode(encoding) for first in "\ufeff\t\r\n" + _ASCII)):
            return data.decode(encoding, errors="replace")
    declared = None if data.startswith(codecs.BOM_UTF8) else _DECLARED_ENCODING.search(data[:4096])
    # UTF-8 first: editors save as UTF-8 and leave the old declaration, and other text is hardly ever valid UTF-8.
    for encoding in ["utf-8", *([declared[1].decode()] if declared else [])]:
        try:
            if "<" in (text := data.decode(encoding)) or encoding == "utf-8":
                return text
        except (UnicodeError, LookupError):
            continue
    notes.append("The file is not in UTF-8 or an encoding that it declares; it was read as Windows-1252.")
    return data.decode("cp1252", errors="replace")
