"""Service calls to a node that is slow, late or absent."""

from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.importorskip("rclpy")

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import SetBool, Trigger

from diffik_ros.ros.client import Client, connection
from diffik_ros.ros.status_values import join_list, split_list
from diffik_ros.ros.watcher import StopButton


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
    button = StopButton(probe, "diffik")
    button.press()
    assert "nothing serves" in button.problem
    stops = []
    probe.create_service(Trigger, "diffik/stop", lambda request, response: stops.append(request) or response)
    probe.until(lambda: button.update() or stops, "the stop")
    assert not button.problem


@pytest.mark.parametrize("names", [[], ["home"], ["home", "left, low", 'the "other" one']])
def test_a_name_in_the_status_may_contain_a_comma(names):
    assert split_list(join_list(names)) == names
    assert join_list(["home", "rest"]) == "home,rest"
