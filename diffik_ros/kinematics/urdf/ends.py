"""Infers a chain's base link and tip link, where the user does not name them. docs/urdf.md has the rules."""

import difflib
import re
from collections import defaultdict

from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.robot import Joint, Robot

# Names of tool frames, with the most specific first. All patterns are matched against the result of `_words`.
_TOOL_NAMES = [
    re.compile(r"_(tcp|tool_?tip|tool_cent\w+|grasp(ing)?(_?target)?)_(link_|frame_|\d+_)*$"),
    re.compile(r"_tool_0_$"),
    re.compile(r"_(eef?(_gripper)?|end_?effector|tool|tip|gripper_frame)_(link_|frame_|\d+_)*$"),
    re.compile(r"_flange_(link_|frame_)?$"),
]
_FINGER = re.compile(r"finger|knuckle|thumb|pinky|pinkie|phalan|pincer|_(jaw|claw|digit)s?_")
_TIP = re.compile(r"(?<!_tool)_tip_")
_GRIPPER = re.compile(r"_grip(per)?_")
_WRIST = re.compile(r"_(wrist|roll|pitch|yaw|rot\w*)_")
_SENSOR = re.compile(
    r"camera|optical|sensor|realsense|kinect|lidar|sonar|meter_|gyro|tactile|force_torque|_(cam|imu|ft|accel|range|led)_"
)
_WORLD = re.compile(r"_(world|odom|map|ground)_")
_WHOLE_ARM = 5  # after this many joints an arm may be complete, so any further joint may belong to its hand


def choose_ends(robot: Robot, base: str | None, tip: str | None) -> tuple[str, str]:
    """The base and the tip: as given, or inferred where the description leaves no doubt."""
    base, tip = base and _link(robot, "base", base), tip and _link(robot, "tip", tip)
    if not tip:
        candidates = tip_candidates(robot, base)
        if len(candidates) > 1:
            raise UrdfError(f"the tip link is in doubt; name one of {_listed(candidates)}")
        tip = candidates[0]
    base = base or _base_for(robot, tip)
    to_base, to_tip = robot.joints_above(base), robot.joints_above(tip)
    for joint in to_base + to_tip:
        if joint.fault and (joint in to_base) != (joint in to_tip):
            raise UrdfError(f"joint {joint.name!r}: {joint.fault}")
    return base, tip


def tip_candidates(robot: Robot, base: str | None = None) -> list[str]:
    """The links that could be the tool of an arm on `base`. There is at least one, or `UrdfError` is raised."""
    start = _link(robot, "base", base or robot.root)
    tree = _Tree(robot)
    for joint in reversed(robot.joints_above(start)):  # a base on a fixed side branch
        if tree.depth[start] or joint.kind != "fixed":
            break
        start = joint.parent
    if not tree.depth[start]:
        raise UrdfError(f"no movable joint lies below the link {base or robot.root!r}; expected the base of an arm")
    tips = []
    pending = [(start, 0)]  # links to visit, each with the number of moving joints above it
    while pending:
        link, joints_above = pending.pop()
        branches = tree.arm_branches(link, joints_above)
        pending += [(joint.child, joints_above + 1) for joint in reversed(branches)]
        if not branches or (joints_above and tree.may_end_at(link, joints_above, branches)):
            tips += tree.tool_frames(link)
    if all(any(map(tree.named_finger, tree.moving_above(tip))) for tip in tips):  # a hand or a finger, and no arm
        return [link for link in tree.ends_below(start) if tree.moving_above(link)]
    return tips


class _Tree:
    """The description as rigid bodies, and the branches that leave them."""

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.below: dict[str, list[Joint]] = defaultdict(list)
        self.depth = dict.fromkeys(robot.links, 0)  # the longest run of driven joints below each link
        # Whether a tool frame is at or below each link. "Tip" does not count here, since fingers have tips too.
        self.has_tool = {link: _tool_rank(link) is not None and not _TIP.search(_words(link)) for link in robot.links}
        for joint in reversed(robot.joints.values()):
            self.below[joint.parent].insert(0, joint)
            self.depth[joint.parent] = max(self.depth[joint.parent], self._driven_joints(joint))
            self.has_tool[joint.parent] |= self.has_tool[joint.child]

    def arm_branches(self, link: str, joints_above: int) -> list[Joint]:
        """The joints by which the arm continues from the rigid body at `link`. Fingers, wheels and linkages are not."""
        moving = self._moving(link)
        branches = [joint for joint in moving if self._driven_joints(joint) or self.has_tool[joint.child]]
        longest = max(map(self._driven_joints, branches), default=0)
        if longest >= 4:  # beside a real arm, a branch of one or two joints is a wheel or a head
            branches = [joint for joint in branches if self._driven_joints(joint) > 2]
        if not joints_above:
            return branches
        # Far enough along the arm, branches this short are fingers. Those of a hand with many can be longer.
        short = joints_above >= 3 and longest <= (5 if len(branches) > 2 and joints_above > 3 else 2)
        if len(moving) > 1 and (short or any(map(self.named_finger, branches))):
            # Such a fork is a hand, unless just one branch leads to a flange: then it is a linkage.
            onward = [joint for joint in branches if self.has_tool[joint.child]]
            return onward if len(onward) == 1 and not self.named_finger(onward[0]) else []
        return [joint for joint in branches if not self.named_finger(joint)]

    def may_end_at(self, link: str, joints_above: int, branches: list[Joint]) -> bool:
        """Whether the arm could end at `link`, because these branches may be fingers rather than more of the arm."""
        if any(self.has_tool[joint.child] for joint in branches):
            return False
        last = self.depth[link] == 1
        if joints_above >= _WHOLE_ARM:
            forks = sum(not joint.mimic for joint in self._moving(link)) > 1
            if forks or (last and branches[0].kind == "prismatic"):
                return True
        return last and self.has_tool[link]

    def tool_frames(self, link: str) -> list[str]:
        """The frames of the rigid body at `link` that could be meant as its tool."""
        body = self._body(link)
        ranks = {part: rank for part in body if (rank := _tool_rank(part)) is not None}
        if ranks:
            # A tool frame that is mounted on another one is the more specific.
            ranks = {part: rank for part, rank in ranks.items() if not ranks.keys() & self._body(part)[1:]}
            return [part for part, rank in ranks.items() if rank == min(ranks.values())]
        solid = {part for part in body if self.robot.links[part].visuals or self.robot.links[part].collisions}
        fingers = {part for part in body if _FINGER.search(_words(part)) and (part in solid or not self.below[part])}
        extras = [part for part in body[1:] if part in fingers or _SENSOR.search(_words(part))]
        left_out = {part for extra in extras for part in self._body(extra)}
        kept = [part for part in body if part not in left_out]
        leaves = [part for part in kept if not any(joint.child in kept for joint in self.below[part])]
        finger_bases = {joint.parent for joint in self._moving(link) if not joint.mimic}
        frames = [part for part in leaves if part not in solid and part not in finger_bases]
        if finger_bases and not frames:  # this is a hand, whose leaves are fixed fingers or covers: take the palm
            return [next(part for part in reversed(kept) if finger_bases <= set(self._body(part)))]
        return frames or leaves

    def moving_above(self, link: str) -> list[Joint]:
        return [joint for joint in self.robot.joints_above(link) if joint.kind != "fixed"]

    def ends_below(self, link: str) -> list[str]:
        parts = [link]
        for part in parts:
            parts += [joint.child for joint in self.below[part]]
        return [part for part in parts if not self.below[part]]

    def _moving(self, link: str) -> list[Joint]:
        """The joints that leave the rigid body at `link`."""
        return [joint for part in self._body(link) for joint in self.below[part] if joint.kind != "fixed"]

    def _body(self, link: str) -> list[str]:
        """`link`, then the links that are fixed below it."""
        parts = [link]
        for part in parts:
            parts += [joint.child for joint in self.below[part] if joint.kind == "fixed"]
        return parts

    def _driven_joints(self, joint: Joint) -> int:
        """The longest run of driven joints that begins with this joint."""
        return self.depth[joint.child] + (joint.kind != "fixed" and joint.mimic is None)

    def named_finger(self, joint: Joint) -> bool:
        name = _words(joint.name)
        if _FINGER.search(name + _words(joint.child)):
            return True
        last = self._driven_joints(joint) == 1 and not self.has_tool[joint.child]
        return last and bool(_GRIPPER.search(name)) and not _WRIST.search(name)


def _base_for(robot: Robot, tip: str) -> str:
    """The root link or, on a mobile robot, the first link below the floating or planar joints that attach it."""
    base = robot.root
    for joint in robot.joints_above(tip):
        if joint.kind in ("floating", "planar") and not joint.fault and _WORLD.search(_words(joint.parent)):
            base = joint.child
        elif joint.kind != "fixed":
            break
    return base


def _link(robot: Robot, role: str, name: str) -> str:
    if isinstance(name, str) and name.lstrip("/") in robot.links:
        return name.lstrip("/")
    links = list(robot.links)
    close = difflib.get_close_matches(str(name), links, n=1)
    guess = f" (did you mean {close[0]!r}?)" if close else ""
    raise UrdfError(f"the {role} link {name!r:.80} is not in the description{guess}; its links are {_listed(links)}")


def _listed(links: list[str], most: int = 40) -> str:
    return ", ".join(links[:most]) + (f" and {len(links) - most} more" if len(links) > most else "")


def _tool_rank(link: str) -> int | None:
    """The index of the first of `_TOOL_NAMES` that a link's name matches, or None if it is no tool frame."""
    words = _words(link)
    if _FINGER.search(words) or _SENSOR.search(words):
        return None
    return next((rank for rank, pattern in enumerate(_TOOL_NAMES) if pattern.search(words)), None)


def _words(name: str) -> str:
    """Normalise a name for matching: 'leftArm/tool0' becomes '_left_arm_tool_0_'."""
    return "_" + "".join(f"{word.lower()}_" for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name))
