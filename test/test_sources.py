"""The digests that name the caches change with any code that a cached result depends on, wherever it lies."""

import pytest

from diffik_ros import sources


def forget():
    for function in (sources.source_digest, sources._read, sources._file_of):
        function.cache_clear()


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A small package in place of ours. Gives a function that writes one of its files and returns the new digest."""
    monkeypatch.setattr(sources, "_ROOT", tmp_path)

    def write(name, text):
        path = tmp_path / "diffik_ros" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        forget()
        return sources.source_digest("diffik_ros.tick")

    write("tick.py", "from diffik_ros.deep.down import (\n    LIMIT,\n    states,\n)\n")
    write("deep/down/__init__.py", "")
    write("deep/down/states.py", "def late():\n    from diffik_ros.far import LIMIT\n")
    yield write
    forget()


@pytest.mark.parametrize("name", ["tick.py", "deep/down/__init__.py", "deep/down/states.py", "far.py"])
def test_a_change_to_a_module_or_to_what_it_imports_changes_the_digest(package, name):
    assert package(name, "LIMIT = 1") != package(name, "LIMIT = 2")


def test_a_change_to_other_code_keeps_the_digest(package):
    assert package("viewer.py", "COLOUR = 1") == package("viewer.py", "COLOUR = 2")


def test_the_tick_depends_on_how_it_is_compiled_but_not_on_the_advice_about_installing():
    forget()
    sources.source_digest("diffik_ros.control.tick")

    def was_read(module):
        misses = sources._read.cache_info().misses
        sources._read(module)
        return sources._read.cache_info().misses == misses

    assert was_read("diffik_ros.numba_pipeline")
    assert was_read("diffik_ros.kinematics.vectors")
    assert not was_read("diffik_ros.installing")
