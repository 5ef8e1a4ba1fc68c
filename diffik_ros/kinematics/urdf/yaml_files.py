"""Reads the YAML files that accompany a description, in any encoding that a URDF may have."""

import math
from pathlib import Path
from typing import Any

from diffik_ros.errors import MissingDependency, UrdfError
from diffik_ros.kinematics.urdf.text import decode, read_bytes

_MAX_BYTES = 2**16  # a humanoid's limits take a fifth of this, and PyYAML can be slow on more


def read_yaml(path: Path) -> Any:
    """The file's one document. It may use xacro's `!degrees` and `!radians`, and may not repeat a key."""
    try:
        import yaml
    except ImportError:
        raise MissingDependency("reading a .yaml file needs PyYAML: pip install pyyaml") from None

    class Loader(yaml.SafeLoader):
        def compose_mapping_node(self, anchor: Any) -> Any:
            node = super().compose_mapping_node(anchor)
            seen = set()
            for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
                if key.value in seen:  # PyYAML would keep the last in silence
                    raise UrdfError(f"line {key.start_mark.line + 1} repeats {key.value!r:.80}; keep one of them")
                seen.add(key.value)
            return node

    Loader.add_constructor("!degrees", lambda _, node: math.radians(float(node.value)))
    Loader.add_constructor("!radians", lambda _, node: float(node.value))
    if len(data := read_bytes(path, _MAX_BYTES)) > _MAX_BYTES:
        raise UrdfError(f"the file is over {_MAX_BYTES // 1024} kB, far more than any robot needs; check the path")
    try:
        return yaml.load(decode(data, []).replace("\xa0", " ").rstrip("\0\x1a"), Loader)
    except UrdfError:
        raise
    except Exception as error:  # a tag's or a date's constructor can raise anything
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error)
        where = f" in line {mark.line + 1}" if mark else ""
        cure = "indent with spaces" if "'\\t'" in cause else "correct it"
        raise UrdfError(f"not well-formed YAML{where}: {' '.join(cause.split()):.200}; {cure}") from None
