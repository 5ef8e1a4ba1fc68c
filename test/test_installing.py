import sys
import sysconfig

import numpy as np
import pytest

from diffik_ros.installing import pip_command


@pytest.mark.parametrize(
    ("virtual", "managed", "options"),
    [(True, True, ""), (False, False, "--user "), (False, True, "--user --break-system-packages ")],
    ids=["venv", "ubuntu 22.04", "ubuntu 24.04"],
)
def test_the_command_suits_the_system(monkeypatch, tmp_path, virtual, managed, options):
    if managed:
        (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(sys, "prefix", "/elsewhere" if virtual else sys.base_prefix)
    assert pip_command("numba").endswith(f" -m pip install {options}numba numpy=={np.__version__}")
