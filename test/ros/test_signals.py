"""Ctrl-C while rclpy is building a message."""

import signal
import threading

import pytest

from diffik_ros.ros.runtime.signals import deferred_signals, spin_once


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_inside_take_message_is_a_keyboard_interrupt_and_loses_no_message(ros, probe, monkeypatch):
    from std_msgs.msg import String

    heard = probe.record(String, "words")
    probe.connect(String, "words").publish(String(data="hello"))
    build = String.__init__

    def build_and_interrupt(message, **fields):
        signal.raise_signal(signal.SIGINT)
        build(message, **fields)

    monkeypatch.setattr(String, "__init__", build_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        for _ in range(300):
            spin_once(probe.executor, 0.1)
    assert [message.data for message in heard] == ["hello"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_other_threads_may_defer_signals_too():
    handlers = []

    def work():
        with deferred_signals():
            handlers.append(signal.getsignal(signal.SIGINT))

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert handlers == [signal.default_int_handler]
