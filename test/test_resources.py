"""The installed files are found wherever pip or colcon puts them."""

import runpy
import shutil

import pytest

from diffik_ros import resources
from diffik_ros.errors import DiffikError


@pytest.mark.parametrize(
    "packages",
    [
        "lib/python3.12/site-packages",  # a virtual environment, pip --user, colcon
        "local/lib/python3.10/dist-packages",  # colcon on Ubuntu 22.04
        ".",  # pip --target
    ],
)
def test_the_files_beside_the_code_come_first(packages, tmp_path, monkeypatch):
    for prefix in ("ours", "other"):
        (tmp_path / prefix / "share/diffik_ros/urdf").mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "other"))
    package = tmp_path / "ours" / packages / "diffik_ros"
    package.mkdir(parents=True)
    installed = runpy.run_path(shutil.copy(resources.__file__, package))
    assert installed["share_path"]("urdf") == tmp_path / "ours/share/diffik_ros/urdf"


def test_this_install_has_its_arm():
    assert "<robot" in resources.share_path("urdf/diffik_arm.urdf").read_text()


def test_a_missing_file_is_named():
    with pytest.raises(DiffikError, match="urdf/leg.urdf"):
        resources.share_path("urdf/leg.urdf")
