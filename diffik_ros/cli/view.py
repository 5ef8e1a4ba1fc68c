"""Show a running node's arm in the browser.

The page is served on 127.0.0.1 and needs no network. It only watches, unless --control is given.
"""

import argparse
import contextlib

from diffik_ros.errors import InputError

DEFAULT_PORT = 8080


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--control", action="store_true", help="let the page send goals and stop the arm")
    parser.add_argument("--node", default="diffik", help="the node's name, such as /left/diffik (default: diffik)")
    for topic in ("joint_states", "robot_description"):
        option = f"--{topic.replace('_', '-')}"
        text = f"default: {topic}, in the node's namespace"
        parser.add_argument(option, default=topic, metavar="TOPIC", help=text)
    add_port(parser)


def add_port(parser: argparse.ArgumentParser) -> None:
    text = f"the page's port, or the next free one; 0 is any (default: {DEFAULT_PORT})"
    parser.add_argument("--port", type=int, default=DEFAULT_PORT, help=text)


def check_port(port: int) -> int:
    """Return the port. It must need no root, and leave some higher ones to try if it is in use."""
    if not (port == 0 or 1024 <= port <= 65000):
        raise InputError(f"--port: expected 0, or 1024 to 65000; got {port}")
    return port


def run(args: argparse.Namespace) -> int:
    port = check_port(args.port)

    from diffik_ros.ros.client import Client
    from diffik_ros.ros.preview import Previewer
    from diffik_ros.ros.runtime.spin import run_node
    from diffik_ros.ros.watcher import explaining_bad_names
    from diffik_ros.viewer.feed import ViewNode
    from diffik_ros.viewer.page import Page
    from diffik_ros.viewer.server import HOST, local_server

    with local_server(port) as server, contextlib.ExitStack() as stack:

        def make_node() -> ViewNode:
            with explaining_bad_names():
                feed = ViewNode(args.node, args.joint_states, args.robot_description)
            previewer = None
            if args.control:
                client = stack.enter_context(Client(name=feed.name))
                previewer = stack.enter_context(contextlib.closing(Previewer(client)))
            Page(server, feed, previewer)
            doing = "Controlling" if args.control else "Watching"
            print(f"{doing} {feed.name} at http://{HOST}:{server.get_port()}", flush=True)
            return feed

        return run_node(make_node)
