"""Digests of the package's own source code, which name the folders and files of its two caches.

A cached result is stale as soon as any code that produced it changes. A digest therefore follows the imports, and no
list of files has to be kept up to date when one is added or moved.
"""

import functools
import hashlib
import os
import re
import sys
from typing import NamedTuple

_ROOT = os.path.dirname(os.path.dirname(__file__))
_IMPORT = re.compile(rb"from (diffik_ros[\w.]*) import (\([^)]*\)|.*)")


class _Source(NamedTuple):
    digest: bytes
    imports: frozenset[str]  # the package's modules that it imports


@functools.cache
def source_digest(module: str) -> bytes:
    """A digest of a module, such as "diffik_ros.jit", and of all that it imports from the package."""
    reached = set()
    pending = {module}
    while pending:
        name = pending.pop()
        reached.add(name)
        pending |= _read(name).imports - reached
    return hashlib.sha256(b"".join(name.encode() + _read(name).digest for name in sorted(reached))).digest()


@functools.cache
def _read(module: str) -> _Source:
    with open(_file_of(module) or sys.modules[module].__file__ or "", "rb") as file:  # A test's is outside the package.
        text = file.read()
    imports = set()
    for package, names in _IMPORT.findall(text):
        package = package.decode()
        if not _file_of(package).endswith("__init__.py"):
            imports.add(package)
            continue
        for name in re.findall(r"\w+", names.decode()):  # Each may be a module itself.
            submodule = f"{package}.{name}"
            imports.add(submodule if name.islower() and _file_of(submodule) else package)
    return _Source(hashlib.sha256(text).digest(), frozenset(filter(_file_of, imports)))


@functools.cache
def _file_of(module: str) -> str:
    """The path of a module of the package, or "" if the name is not one."""
    stem = os.path.join(_ROOT, *module.split("."))
    return next(filter(os.path.isfile, (f"{stem}.py", os.path.join(stem, "__init__.py"))), "")
