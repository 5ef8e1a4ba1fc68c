"""The arm's own body: capsules around its collision geometry, and the pairs of them that can meet."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array, as_number, as_positive
from diffik_ros.collision.enclosing import Piece, as_balls, enclose
from diffik_ros.collision.fitting import absorb, closest_two, fit_shape
from diffik_ros.collision.pairs import choose_pairs
from diffik_ros.collision.sweeping import sweep
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.robot import MOVABLE, Joint, Link

MAX_CAPSULES = 128
MAX_PAIRS = 4096

_CAPSULES_WITHIN_MAX_PAIRS = 91  # 91 * 90 / 2 pairs
# As shares of the arm's size:
_TOLERANCE = 0.03  # the bulge above which a shape is worth splitting
_MOST_SWEEP = 0.2  # the growth above which a part that moves by itself would be more phantom than body


@dataclass(frozen=True, eq=False)
class Capsule:
    """All points within `radius` of a segment."""

    link: str  # what carries it: the chain's base, or the child of one of its movable joints
    part: str  # the link whose geometry it encloses
    start: Array  # in `link`
    end: Array
    radius: float


class _Owned(NamedTuple):
    link: str
    part: str
    piece: Piece


class Body:
    """Capsules that enclose a chain, all that hangs off it, and all that is fixed to its base.

    `capsules` lists them, `pairs` (k x 2) indexes those to check against each other, and `notes` says what was assumed.
    `link_radius` stands in for missing geometry. `ignored_pairs` holds strings "link_a:link_b". `margin` is the
    clearance that the controller will keep, in metres.
    """

    def __init__(
        self, chain: Chain, link_radius: float = 0.05, ignored_pairs: Iterable[str] = (), margin: float = 0.02
    ) -> None:
        if not isinstance(chain, Chain):
            raise InputError(f"chain: expected a Chain, got {chain!r:.80}")
        link_radius, margin = as_positive(link_radius, "link_radius"), as_number(margin, "margin", 0.0)
        ignored = _read_ignored(ignored_pairs, list(chain.robot.links))
        builder = _Builder(chain, link_radius)
        owned = builder.build()
        for most in (MAX_CAPSULES, _CAPSULES_WITHIN_MAX_PAIRS):
            owned = _merged(owned, most)
            named = [itertools.product(builder.named(a, owned), builder.named(b, owned)) for a, b in ignored]
            skipped = set(map(frozenset, itertools.chain(*named)))
            pairs = choose_pairs(chain, [(item.link, item.piece) for item in owned], skipped, margin, builder.size)
            if len(pairs.checked) <= MAX_PAIRS:
                break
        notes = builder.notes()
        for found, sentence in (
            (pairs.too_close, "These links may touch, but are too close together to check"),
            (pairs.hindering, "These links will often block a move; if they cannot touch, add them to ignored_pairs"),
        ):
            if names := dict.fromkeys(f"{owned[a].part}:{owned[b].part}" for a, b in found):
                notes.append(f"{sentence}: {', '.join(names)}.")
        self.capsules = tuple(
            Capsule(link, part, piece.ends[0].copy(), piece.ends[1].copy(), piece.radius) for link, part, piece in owned
        )
        self.pairs: Array = np.array(pairs.checked, dtype=np.int64).reshape(-1, 2)
        self.notes = tuple(notes)


class _Builder:
    """Finds what carries each link, and encloses it there."""

    def __init__(self, chain: Chain, link_radius: float) -> None:
        self.robot, self.base, self.link_radius = chain.robot, chain.base, link_radius
        above_base = self.robot.joints_above(chain.base)
        self.path = [joint for joint in self.robot.joints_above(chain.tip) if joint not in above_base]
        self.moving = [joint for joint in self.path if joint.kind in MOVABLE]
        onward = self.path[self.path.index(self.moving[0]) + 1 :]
        strokes = [min(joint.upper - joint.lower, 1.0) for joint in self.moving if joint.kind == "prismatic"]
        self.size = max(0.3, float(sum(np.linalg.norm(joint.origin[:3, 3]) for joint in onward)) + sum(strokes))
        # Each link's carrier, and the joints down to it from there. The base's start at the top of its rigid body.
        self.top = chain.base
        for joint in reversed(above_base):
            if joint.kind != "fixed" or joint.fault:
                break
            self.top = joint.parent
        self.mounts: dict[str, tuple[str, list[Joint]]] = {self.top: (chain.base, [])}
        for joint in self.robot.joints.values():
            if joint in self.moving:
                self.mounts[joint.child] = (joint.child, [])
            elif joint.parent in self.mounts and joint.kind in (*MOVABLE, "fixed") and not joint.fault:
                carrier, joints = self.mounts[joint.parent]
                self.mounts[joint.child] = (carrier, [*joints, joint])
        self.modelled = {
            carrier
            for name, (carrier, joints) in self.mounts.items()
            if _has_substance(self.robot.links[name]) and _is_rigid(joints)
        }
        self.guessed: dict[str, str] = {}  # link: why
        self.swept: list[str] = []
        self.left_out: list[str] = []

    def build(self) -> list[_Owned]:
        poses = self.robot.link_poses({})
        top_in_base = np.linalg.solve(poses[self.base], poses[self.top])
        carried: dict[str, list[_Owned]] = defaultdict(list)
        for name, link in self.robot.links.items():
            if name not in self.mounts:
                self.left_out += [name] if _has_substance(link) else []
                continue
            carrier, _ = self.mounts[name]
            for piece in self._mounted(link):
                carried[carrier].append(
                    _Owned(carrier, name, piece.moved(top_in_base) if carrier == self.base else piece)
                )
        return [
            items[index]._replace(piece=piece)
            for items in carried.values()
            for index, piece in absorb([item.piece for item in items]).items()
        ]

    def named(self, link: str, owned: Sequence[_Owned]) -> list[int]:
        """A link's capsules. One with none of its own, such as a tool frame, stands for its whole rigid body."""
        own = [index for index, item in enumerate(owned) if item.part == link]
        if own or link in self.left_out or link not in self.mounts:
            return own
        return [index for index, item in enumerate(owned) if item.link == self.mounts[link][0]]

    def notes(self) -> list[str]:
        notes = []
        if guessed := [name for name in self.guessed if name not in self.left_out]:
            causes = [self.guessed[name] for name in guessed if self.guessed[name]]
            notes.append(
                f"These links lack usable collision geometry, so each is taken as a rod of radius "
                f"{self.link_radius:g} m (link_radius) between its joints, which may not cover it: "
                f"{', '.join(guessed)}." + (f" The first cause: {causes[0]}." if causes else "")
            )
        if self.swept:
            notes.append(
                f"These links move by themselves, and are enclosed over their whole range: {', '.join(self.swept)}."
            )
        if self.left_out:
            notes.append(
                "These links are NOT avoided, since their place depends on joints outside the chain; "
                f"give them as obstacles: {', '.join(self.left_out)}."
            )
        return notes

    def _mounted(self, link: Link) -> list[Piece]:
        """A link's pieces, in the link at the head of its mount."""
        carrier, joints = self.mounts[link.name]
        in_hand = carrier == self.moving[-1].child  # what the tool carries is never left out
        pieces = []
        for piece in self._pieces(link):
            swept = sweep(piece, joints, self.robot)
            if swept is None or (not in_hand and swept.radius - piece.radius > _MOST_SWEEP * self.size):
                self.left_out.append(link.name)
                return []
            pieces.append(swept)
        if pieces and not _is_rigid(joints):
            self.swept.append(link.name)
        return pieces

    def _pieces(self, link: Link) -> list[Piece]:
        carrier, joints = self.mounts[link.name]
        most = 1 if not _is_rigid(joints) else 32 if carrier == self.base else 8  # a table takes many
        pieces = []
        for shape in link.collisions:
            try:
                pieces += fit_shape(shape, link.collisions, self.robot, _TOLERANCE * self.size, most)
            except DiffikError as error:
                self.guessed.setdefault(link.name, str(error))
        if not link.collisions_complete or (not link.collisions and (link.visuals or self._bare_span(link.name))):
            self.guessed.setdefault(link.name, "")
        return pieces + (self._rods(link.name) if link.name in self.guessed else [])

    def _bare_span(self, name: str) -> bool:
        """Whether the arm runs through this link, and nothing in its rigid body has geometry."""
        carrier, _ = self.mounts[name]
        if carrier in self.modelled:
            return False
        if carrier == self.base and name != self.moving[0].parent:
            return False  # a frame such as `world`
        onward = [joint for joint in self.path if joint.parent == name]
        return any(joint.origin[:3, 3].any() for joint in onward) or name == self.moving[-1].child

    def _rods(self, name: str) -> list[Piece]:
        """From a link's origin to each of its joints. What lies inside is a guess: the inner half of the radius."""
        joints = self.path if self.mounts[name][0] == self.base else self.robot.joints.values()
        tips = [joint.origin[:3, 3] for joint in joints if joint.parent == name] or [np.zeros(3)]
        segments = [np.array([np.zeros(3), tip]) for tip in tips]
        return [Piece(ends, self.link_radius, as_balls(ends, self.link_radius), solidity=0.5) for ends in segments]


def _is_rigid(joints: Sequence[Joint]) -> bool:
    return all(joint.kind == "fixed" for joint in joints)


def _has_substance(link: Link) -> bool:
    return bool(link.collisions or link.visuals) or not link.collisions_complete


def _merged(owned: list[_Owned], most: int) -> list[_Owned]:
    """At most `most` capsules: neighbours on the most crowded link share one."""
    carried: dict[str, list[_Owned]] = defaultdict(list)
    for item in owned:
        carried[item.link].append(item)
    if len(carried) > most:
        raise InputError(f"avoid_collisions: the chain has {len(carried)} links, and at most {most} can be checked")
    for _ in range(len(owned) - most):
        items = max(carried.values(), key=len)
        first, second = closest_two([item.piece for item in items])
        balls = np.vstack([items[first].piece.balls, items.pop(second).piece.balls])
        items[first] = items[first]._replace(piece=enclose(balls))
    return [item for items in carried.values() for item in items]


def _read_ignored(entries: Iterable[str], links: list[str]) -> list[tuple[str, str]]:
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise InputError(f'ignored_pairs: expected a list of "link_a:link_b", got {entries!r:.80}')
    pairs = []
    for entry in entries:
        if not isinstance(entry, str) or ":" not in entry:
            raise InputError(f'ignored_pairs: expected "link_a:link_b", got {entry!r:.80}')
        # A link's name may hold colons too.
        splits = [(entry[:at].strip(), entry[at + 1 :].strip()) for at, letter in enumerate(entry) if letter == ":"]
        pair = max(splits, key=lambda names: sum(name in links for name in names))
        if unknown := [name for name in pair if name not in links]:
            raise InputError(f"ignored_pairs: no link is named {unknown[0]!r}; the links are {', '.join(links)}")
        pairs.append(pair)
    return pairs
