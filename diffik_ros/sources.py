"""Digests of the package's own source code, which name the folders and files of its two caches.

A cached result is stale as soon as any code that produced it changes. A digest therefore follows the imports, and no
list of files has to be kept up to date when one is added or moved.
"""

import functools
import hashlib
import re
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^\s*from (diffik_ros[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def source_digest(*modules: str) -> bytes:
    """A digest of these modules, such as "diffik_ros.jit", and of all that they import from the package."""
    sources: dict[str, bytes] = {}
    pending = list(modules)
    while pending:
        module = pending.pop()
        if module in sources:
            continue
        sources[module] = _read(module)
        for package, names in _IMPORT.findall(sources[module]):
            for name in re.findall(rb"\w+", names):
                # In `from package import name`, the name may be a module itself.
                submodule = f"{package.decode()}.{name.decode()}"
                pending.append(submodule if name.islower() and _read(submodule) else package.decode())
    digest = hashlib.sha256()
    for module, source in sorted(sources.items()):
        digest.update(module.encode() + source)
    return digest.digest()


def modules_containing(text: bytes) -> list[str]:
    """The names of the package's modules whose source has this text."""
    paths = [path for path in (_ROOT / "diffik_ros").rglob("*.py") if text in path.read_bytes()]
    return sorted(".".join(path.relative_to(_ROOT).with_suffix("").parts) for path in paths)


def _read(module: str) -> bytes:
    """The module's source, or nothing if the name is not a module's."""
    path = _ROOT.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            return file.read_bytes()
    return b""
