"""The line that ends a launch, on a real launch service with small programs in place of the node and a spawner."""

import shutil

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")

from launch import LaunchDescription, LaunchService
from launch.actions import ExecuteProcess, LogInfo, RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessIO, OnProcessStart

from diffik_ros.ros.bringup.ready import ReadyNotice, next_step
from diffik_ros.ros.names import READY


def logged(monkeypatch, actions):
    lines = []
    monkeypatch.setattr(LogInfo, "execute", lambda action, context: lines.append(action.msg[0].perform(context)))
    service = LaunchService()
    service.include_launch_description(LaunchDescription(actions))
    assert service.run() == 0
    return lines


def wait_for(file):
    return f"until [ -e {file} ]; do sleep 0.01; done"


def test_the_line_comes_once_and_after_the_spawner(monkeypatch, tmp_path):
    (tmp_path / "spawner").symlink_to(shutil.which("sh"))
    spawner = ExecuteProcess(cmd=[str(tmp_path / "spawner"), "-c", wait_for(tmp_path / "heard")])
    script = f"echo {READY} >&2; {wait_for(tmp_path / 'spawned')}; echo {READY}"
    node = ExecuteProcess(cmd=["sh", "-c", script])

    def hear(_):
        (tmp_path / "heard").touch()
        return LogInfo(msg="node")

    def finish(*_):
        (tmp_path / "spawned").touch()

    actions = [
        *ReadyNotice(node, "ready").handlers(),
        RegisterEventHandler(OnProcessIO(target_action=node, on_stderr=hear)),
        RegisterEventHandler(OnProcessExit(target_action=spawner, on_exit=finish)),
        RegisterEventHandler(OnProcessExit(target_action=spawner, on_exit=[LogInfo(msg="spawner")])),
        RegisterEventHandler(OnProcessStart(target_action=spawner, on_start=[node])),
        spawner,
    ]
    assert logged(monkeypatch, actions) == ["node", "spawner", "ready"]


def test_a_node_that_never_gets_ready_gives_no_line(monkeypatch):
    node = ExecuteProcess(cmd=["echo", "waiting"])
    assert not logged(monkeypatch, [*ReadyNotice(node, "ready").handlers(), node])


def test_the_next_step_names_the_domain_and_the_node(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "79")
    assert "RViz" in next_step("/", True) and "--node" not in next_step("/", True)
    line = next_step("left", False)
    assert "RViz" not in line and "export ROS_DOMAIN_ID=79" in line and line.endswith("--node /left/diffik")
