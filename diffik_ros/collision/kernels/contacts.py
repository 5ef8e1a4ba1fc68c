"""The controller's two collision queries: which pairs are near, and whether a joint move keeps them apart. Kernels.

Both use temporal coherence. They skip a pair whose last distance, less its bodies' motion since then, is still enough.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.distances import load_gap, measure, root_piece, update_motion_bounds
from diffik_ros.collision.kernels.gjk import PRECISION, Gap, Piece, gjk_separation
from diffik_ros.collision.kernels.scene import MAX_CONTACTS, NEAR_LEEWAYS, Scene
from diffik_ros.collision.model.tables import is_free
from diffik_ros.jit import inner
from diffik_ros.kinematics.forward import Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    load_pose,
    load_vec,
    norm,
    scale,
    store_vec,
    sub,
    transform,
    unrotate,
)

_BAND = 0.003  # m: other places of a near pair are contacts too, if they are at most this much further off
_SAME_PLACE = 0.01  # m: contacts of one pair that are closer together than this are merged
_TILT = 0.1  # rad: faces that are this near to parallel get contacts at their corners
_NO_LEVER = 1e-4  # m/rad: if no joint changes a distance faster than this, the arm cannot control it
_ROUNDING = 20.0 * PRECISION
_MIN_STRIDE = 0.001  # m of travel between two measurements of a pair, which bounds the work


@inner
def _joint_axis(arm: Kinematics, joint: int) -> tuple[Vec, Vec]:
    """The direction of a moving joint's axis, and a point on it, in the base frame."""
    m = arm.frame
    return (m[joint, 0, 2], m[joint, 1, 2], m[joint, 2, 2]), (m[joint, 0, 3], m[joint, 1, 3], m[joint, 2, 3])


@inner
def _estimate_closing_speeds(scene: Scene, arm: Kinematics, rates: Array) -> None:
    """Set how fast each body moves at this instant, relative to each body that is nearer the base."""
    for body in range(1, arm.moving_joints + 1):
        center = transform(load_pose(arm.frame[body - 1]), load_vec(scene.bounding_center, body))
        velocity = ZERO
        spin = ZERO
        for joint in range(body - 1, -1, -1):
            axis, origin = _joint_axis(arm, joint)
            axis = scale(axis, arm.multiplier[joint] * rates[arm.driver[joint]])
            if arm.slides[joint]:
                velocity = add(velocity, axis)
            else:
                velocity = add(velocity, cross(axis, sub(center, origin)))
                spin = add(spin, axis)
            scene.closing_speed[body, joint] = norm(velocity) + norm(spin) * scene.bounding_radius[body]


@inner
def _bound_closing_speeds(scene: Scene, arm: Kinematics, rates: Array, amount: float) -> None:
    """Set upper bounds on the same speeds, which hold all along the joint move `amount` * `rates`."""
    for body in range(1, arm.moving_joints + 1):
        center = transform(load_pose(arm.frame[body - 1]), load_vec(scene.bounding_center, body))
        speed = 0.0
        for joint in range(body - 1, -1, -1):
            axis, origin = _joint_axis(arm, joint)
            # The joints beyond this one can lengthen its lever by as much as they move the body.
            lever = norm(cross(axis, sub(center, origin))) + scene.bounding_radius[body] + speed * amount
            speed += abs(arm.multiplier[joint] * rates[arm.driver[joint]]) * (1.0 if arm.slides[joint] else lever)
            scene.closing_speed[body, joint] = speed


@inner
def _add_contact(scene: Scene, arm: Kinematics, pair: int, gap: Gap) -> bool:
    """List a gap as a contact. If the list is full, it replaces the furthest.

    Returns False if it was left out: as a duplicate, as too far off, or because no joint can change it.
    """
    distance, normal, point = gap
    clearance = min(distance - scene.required[pair], (distance - scene.required[pair]) * scene.share[pair])
    furthest = 0
    for k in range(scene.contacts):
        if scene.contact_pair[k] == pair and norm(sub(load_vec(scene.contact_point, k), point)) < _SAME_PLACE:
            return False
        if scene.clearance[k] > scene.clearance[furthest]:
            furthest = k
    slot = scene.contacts
    if slot == MAX_CONTACTS:
        if clearance >= scene.clearance[furthest]:
            return False
        slot = furthest

    # The distance's gradient is the normal times the Jacobian of the point, over the joints between the two bodies.
    gradient = scene.sample
    for j in range(arm.dof):
        gradient[j] = 0.0
    lever = 0.0
    for joint in range(scene.body[scene.second[pair]], scene.body[scene.first[pair]]):
        axis, origin = _joint_axis(arm, joint)
        rate = arm.multiplier[joint] * dot(normal, axis if arm.slides[joint] else cross(axis, sub(point, origin)))
        gradient[arm.driver[joint]] += rate
        lever = max(lever, abs(rate))
    if lever < _NO_LEVER:
        return False

    for j in range(arm.dof):
        scene.gradient[slot, j] = gradient[j]
    scene.contact_pair[slot] = pair
    scene.clearance[slot] = clearance
    scene.leeway[slot] = scene.max_leeway[pair]
    store_vec(scene.contact_point, slot, point)
    scene.contacts = max(scene.contacts, slot + 1)
    return True


@inner
def _add_corner_contacts(scene: Scene, arm: Kinematics, pair: int, a: Piece, b: Piece, gap: Gap, far: float) -> None:
    """Build a contact manifold by perturbation, since a flat face would rock about a single contact.

    The first piece is tilted in four directions, and the point that is then nearest becomes a contact too.
    """
    distance, normal, point = gap
    rotation, origin = a[2]
    inflation = scene.radius[a[0]] + scene.radius[b[0]]
    lift = _TILT * scene.width[a[0]] + max(-distance - inflation, 0.0)  # keeps the tilted piece clear of the other
    # These two directions are oblique on purpose, so that the tilt is unlikely to be along an edge.
    slope = cross(normal, (0.6, 0.8, 0.0) if abs(normal[2]) > 0.5 else (0.0, 0.28, 0.96))
    slope = scale(slope, _TILT / max(norm(slope), 1e-9))
    for _ in range(4):
        slope = cross(normal, slope)
        shear = unrotate(rotation, slope)
        sheared = (
            add_scaled(rotation[0], shear, normal[0]),
            add_scaled(rotation[1], shear, normal[1]),
            add_scaled(rotation[2], shear, normal[2]),
        )
        tilted = a[0], a[1], (sheared, add_scaled(origin, normal, dot(slope, sub(origin, point)) + lift))
        apart, tilted_normal, corner = gjk_separation(scene, tilted, b, normal, distance, math.inf)
        on_b = add_scaled(corner, tilted_normal, -apart - inflation)
        corner = add_scaled(corner, normal, -dot(slope, sub(corner, point)) - lift)  # back on the untilted piece
        apart = max(dot(normal, sub(corner, on_b)) - inflation, distance)
        # If the nearest point of the second piece has not moved, the first only rolls on it.
        if apart < far and norm(cross(normal, sub(on_b, point))) > _SAME_PLACE:
            _add_contact(scene, arm, pair, (apart, normal, corner))


@inner
def find_contacts(scene: Scene, arm: Kinematics, rates: Array, seconds: float, near: float, delay: float) -> None:
    """List the pairs that are near, or soon will be, as the scene's contacts.

    Args:
        arm: the chain, after forward kinematics at the present posture.
        rates: the joint velocities.
        seconds: how far to look ahead at those velocities.
        near: the clearance in metres under which a pair is a contact even at rest.
        delay: the seconds to look further ahead for pairs with another arm.
    """
    update_motion_bounds(scene, arm)
    _estimate_closing_speeds(scene, arm, rates)
    scene.contacts = 0
    for pair in range(scene.pairs):
        body_a, body_b = scene.body[scene.first[pair]], scene.body[scene.second[pair]]
        required = scene.required[pair]
        travelled = scene.motion_bound[body_a] + scene.motion_bound[body_b]
        close = required + min(near, NEAR_LEEWAYS * scene.max_leeway[pair]) / scene.share[pair]
        lookahead = seconds + delay if scene.share[pair] < 1.0 else seconds
        far = close + lookahead * scene.closing_speed[body_a, body_b] / scene.share[pair]
        at_least = scene.last_distance[pair] - (travelled - scene.measured_at[pair])
        if at_least > far or is_free(scene, arm, pair, rates, seconds):
            continue
        band = _BAND if at_least < close else 0.0
        scene.last_distance[pair] = measure(scene, arm, pair, -math.inf, required, far, band)
        scene.measured_at[pair] = travelled
        for k in range(scene.features):
            gap = load_gap(scene, k)
            if gap[0] <= scene.last_distance[pair] + _BAND and _add_contact(scene, arm, pair, gap) and gap[0] < close:
                a = root_piece(scene, arm, scene.first[pair])
                b = root_piece(scene, arm, scene.second[pair])
                piece_a = a[0], scene.nodes[k, 0], a[2]
                piece_b = b[0], scene.nodes[k, 1], b[2]
                _add_corner_contacts(scene, arm, pair, piece_a, piece_b, gap, far)


@inner
def _next_check(scene: Scene, k: int, distance: float, speed: float, now: float, first: float, amount: float) -> float:
    """Where along the way watched pair `k` must be measured again; infinity if it is safe up to the end.

    Between two checks it can come inside its required distance by at most half of that, so it cannot touch.
    """
    safe_until = now + (distance - scene.least[k]) / speed
    if safe_until >= amount:
        return math.inf
    if now < first and safe_until < first:
        return first
    return min(safe_until + max(scene.required[scene.watched[k]], _MIN_STRIDE) / speed, amount)


@inner
def is_way_clear(scene: Scene, arm: Kinematics, q: Array, rates: Array, first: float, amount: float) -> bool:
    """Whether every pair keeps its distance at q + s * rates, for all s from `first` to `amount`.

    This is continuous collision detection by conservative advancement. A pair that starts too near must get no nearer.
    `arm` must hold the forward kinematics at `q`, and may be left at any posture on the way.
    """
    amount = max(first, amount)
    update_motion_bounds(scene, arm)
    _bound_closing_speeds(scene, arm, rates, amount)

    # Find the pairs that could come too near.
    watched = 0
    now = math.inf
    for pair in range(scene.pairs):
        body_a, body_b = scene.body[scene.first[pair]], scene.body[scene.second[pair]]
        required = scene.required[pair]
        travelled = scene.motion_bound[body_a] + scene.motion_bound[body_b]
        speed = scene.closing_speed[body_a, body_b]
        far = required + speed * amount / scene.share[pair]
        if scene.last_distance[pair] - (travelled - scene.measured_at[pair]) > far:
            continue
        if not speed > 0.0 or is_free(scene, arm, pair, rates, amount):
            continue
        if travelled != scene.measured_at[pair] or scene.last_distance[pair] == -math.inf:
            scene.last_distance[pair] = measure(scene, arm, pair, -math.inf, required, far, 0.0)
            scene.measured_at[pair] = travelled
        distance = scene.last_distance[pair]
        scene.watched[watched] = pair
        scene.least[watched] = distance - max(distance - required, 0.0) * scene.share[pair] - _ROUNDING
        scene.due[watched] = _next_check(scene, watched, distance, speed, 0.0, first, amount)
        now = min(now, scene.due[watched])
        watched += 1

    # Advance to where the next of them is due, and measure it there.
    while now <= amount:
        for j in range(arm.dof):
            scene.sample[j] = q[j] + now * rates[j]
        forward_kinematics(arm, scene.sample)
        soonest = math.inf
        for k in range(watched):
            if scene.due[k] <= now:
                pair = scene.watched[k]
                least = scene.least[k]
                speed = scene.closing_speed[scene.body[scene.first[pair]], scene.body[scene.second[pair]]]
                distance = measure(scene, arm, pair, least, least, least + speed * (amount - now), 0.0)
                if distance < least:
                    scene.blamed = pair
                    return False
                scene.due[k] = _next_check(scene, k, distance, speed, now, first, amount)
            soonest = min(soonest, scene.due[k])
        now = soonest
    return True
