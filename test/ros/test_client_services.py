"""Service calls to a node that is slow, late or absent."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import SetBool, Trigger

from diffik_ros.ros.client import Client, connection
from diffik_ros.ros.status_values import join_list, split_list
from diffik_ros.ros.watcher import RemoteControl


@pytest.mark.parametrize("answered", [0, 1], ids=["a slow answer counts", "a lost answer is asked for again"])
def test_a_call_takes_the_answer_to_any_of_its_requests(probe, monkeypatch, answered):
    monkeypatch.setattr(connection, "_ASK_AGAIN", 0.05)
    requests = []

    async def serve(request, response):
        requests.append(Future(executor=probe.executor))
        response.message = f"request {len(requests) - 1}"
        await requests[-1]
        return response

    probe.create_service(SetBool, "diffik/enable", serve, callback_group=ReentrantCallbackGroup())
    with ThreadPoolExecutor(1) as pool, Client(probe) as client:
        call = pool.submit(client.enable, timeout=60.0)
        probe.until(lambda: len(requests) >= 3, "the request to be repeated twice")
        requests[answered].set_result(None)
        probe.until(call.done, "the client to take the answer")
        assert call.result().reason == f"request {answered}"


def test_a_stop_that_is_pressed_before_the_node_is_found_still_arrives(probe):
    remote = RemoteControl(probe, "diffik")
    remote.stop()
    assert "The stop is not sent yet: nothing serves" in remote.problem
    stops = []
    probe.create_service(Trigger, "diffik/stop", lambda request, response: stops.append(request) or response)
    probe.until(lambda: remote.update() or stops, "the stop")
    assert not remote.problem


def test_of_the_speeds_that_are_set_before_the_node_is_found_only_a_pause_is_kept(probe):
    remote = RemoteControl(probe, "diffik")
    remote.set_speed(0.0)
    remote.set_speed(0.5)
    assert not remote.problem
    remote.set_speed(0.0)
    assert "The pause is not sent yet" in remote.problem
    scales = []

    def serve(request, response):
        scales.append(request.parameters[0].value.double_value)
        return response

    probe.create_service(SetParametersAtomically, "diffik/set_parameters_atomically", serve)
    probe.until(lambda: remote.update() or scales, "the pause")
    assert scales == [0.0] and not remote.problem


def test_ctrl_c_while_a_client_is_made_leaves_no_thread(probe, monkeypatch):
    start = threading.Thread.start
    threads = []

    def start_and_interrupt(thread):
        start(thread)
        threads.append(thread)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(threading.Thread, "start", start_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        Client(probe)
    assert threads and not threads[0].is_alive()


@pytest.mark.parametrize("names", [[], ["home"], ["home", "left, low", 'the "other" one']])
def test_a_name_in_the_status_may_contain_a_comma(names):
    assert split_list(join_list(names)) == names
    assert join_list(["home", "rest"]) == "home,rest"
