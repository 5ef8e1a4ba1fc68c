"""The digests that name the caches change with any code that a cached result depends on, wherever it lies."""

import pytest

from diffik_ros import sources


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A small package in place of ours. Gives a function that writes one of its files and returns the new digest."""
    monkeypatch.setattr(sources, "_ROOT", tmp_path)

    def write(name, text):
        path = tmp_path / "diffik_ros" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return sources.source_digest.__wrapped__(*sources.modules_containing(b"@kernel"))

    write("tick.py", "from diffik_ros.deep.down import (\n    LIMIT,\n    states,\n)\n@kernel\n")
    return write


@pytest.mark.parametrize("name", ["deep/down/__init__.py", "deep/down/states.py", "any/new/folder/kernels.py"])
def test_a_change_to_a_kernel_or_to_what_it_imports_changes_the_digest(package, name):
    marker = "@kernel\n" if "kernels" in name else ""
    assert package(name, marker + "LIMIT = 1") != package(name, marker + "LIMIT = 2")


def test_a_change_to_other_code_keeps_the_digest(package):
    assert package("viewer.py", "COLOUR = 1") == package("viewer.py", "COLOUR = 2")


def test_the_tick_is_found_among_the_kernels():
    assert "diffik_ros.control.tick" in sources.modules_containing(b"\n@kernel\n")
