"""Confine ROS and Gazebo to this machine and to a domain that nothing else uses, so that no demo reaches a real arm."""

import os
import random
import socket

from diffik_ros.checks import as_count
from diffik_ros.errors import DiffikError

# Far from the low numbers that people choose; above 101 the ports of DDS run into the ephemeral range.
_DOMAINS = range(80, 102)

# Each of these can name other hosts, whatever the discovery range says.
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
    "GZ_RELAY",
    "IGN_RELAY",
    "GZ_TRANSPORT_IMPLEMENTATION",
)

_claims: list[socket.socket] = []


def confine(domain: int | None = None) -> int:
    """Confine this process, and those that it starts, to this machine and one ROS domain. Call it before `rclpy.init`.

    Args:
        domain: The ROS_DOMAIN_ID to use. By default, one from 80 to 101 that nothing on this machine uses.

    Returns:
        The domain.

    Raises:
        InputError: If `domain` is not a whole number of at least zero.
        DiffikError: If none is given, and all are in use.
    """
    domain = _claim_domain() if domain is None else as_count(domain, "domain")
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    else:
        os.environ.pop("ROS_LOCALHOST_ONLY", None)  # deprecated after Humble, and overrides the range
    # Zenoh cannot be confined: it reaches everything that this machine's router is connected to.
    if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):
        os.environ["RMW_IMPLEMENTATION"] = "rmw_fastrtps_cpp"
    # Gazebo has a network of its own, which knows nothing of ROS. Fortress's names begin with IGN.
    for prefix in ("GZ", "IGN"):
        os.environ.update({f"{prefix}_IP": "127.0.0.1", f"{prefix}_PARTITION": f"diffik_{domain}"})
    return domain


def how_to_join() -> str:
    """The shell command by which another terminal joins what `confine` has set up."""
    # On Humble, a node with ROS_LOCALHOST_ONLY sees only nodes that have it too.
    names = ("ROS_DOMAIN_ID", "ROS_LOCALHOST_ONLY", "RMW_IMPLEMENTATION")
    return "export " + " ".join(f"{name}={os.environ[name]}" for name in names if name in os.environ)


def _claim_domain() -> int:
    """Find a domain with no participant on this machine, and reserve it until this process ends."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        # RTPS gives a domain 250 ports. Its participants take them in pairs from offset 10, and offset 9 is spare.
        first_port = 7400 + 250 * domain
        claim = _bind(first_port + 9)
        if claim is None:
            continue
        if all(_is_free(first_port + offset) for offset in range(10, 26, 2)):
            _claims.append(claim)
            return domain
        claim.close()
    raise DiffikError(f"ROS domains {_DOMAINS[0]} to {_DOMAINS[-1]} are all in use here; end another demo or test run")


def _is_free(port: int) -> bool:
    held = _bind(port)
    if held is not None:
        held.close()
    return held is not None


def _bind(port: int) -> socket.socket | None:
    held = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        held.bind(("127.0.0.1", port))
    except OSError:
        held.close()
        return None
    return held
