"""What the controller asks of a scene: which pairs are near, and whether a joint move keeps them apart. Kernels.

Both pass over a pair whose last distance, less what its two carriers have travelled since, is still enough.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.distances import load_gap, measure, run_odometers, whole
from diffik_ros.collision.kernels.gjk import PRECISION, Gap, Piece, parting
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

_BAND = 0.003  # m: other places of a near pair count too, if they are no more than this further off than the nearest
_SAME_PLACE = 0.01  # m: contacts of one pair that are closer together than this are one
_TILT = 0.1  # rad: faces that are this near to parallel get contacts at their corners
_NO_LEVER = 1e-4  # m/rad: a distance that no joint changes faster is not the arm's to keep
_ROUNDING = 20.0 * PRECISION
_LEAST_STRIDE = 0.001  # m of travel between two looks at a pair, which bounds the work


@inner
def _axis(arm: Kinematics, hinge: int) -> tuple[Vec, Vec]:
    """Its direction, and a point on it."""
    m = arm.frame
    return (m[hinge, 0, 2], m[hinge, 1, 2], m[hinge, 2, 2]), (m[hinge, 0, 3], m[hinge, 1, 3], m[hinge, 2, 3])


@inner
def _estimate_closing(scene: Scene, arm: Kinematics, rates: Array) -> None:
    """How fast each carrier moves at this instant, as seen from each one below it."""
    for carrier in range(1, arm.moving_joints + 1):
        center, velocity, spin = (
            transform(load_pose(arm.frame[carrier - 1]), load_vec(scene.center, carrier)),
            ZERO,
            ZERO,
        )
        for h in range(carrier - 1, -1, -1):
            axis, origin = _axis(arm, h)
            axis = scale(axis, arm.multiplier[h] * rates[arm.driver[h]])
            if arm.slides[h]:
                velocity = add(velocity, axis)
            else:
                velocity, spin = add(velocity, cross(axis, sub(center, origin))), add(spin, axis)
            scene.closing[carrier, h] = norm(velocity) + norm(spin) * scene.bound[carrier]


@inner
def _bound_closing(scene: Scene, arm: Kinematics, rates: Array, amount: float) -> None:
    """A speed that it does not exceed anywhere along `amount` * `rates`. A lever grows by what is beyond it moving."""
    for carrier in range(1, arm.moving_joints + 1):
        center, speed = transform(load_pose(arm.frame[carrier - 1]), load_vec(scene.center, carrier)), 0.0
        for h in range(carrier - 1, -1, -1):
            axis, origin = _axis(arm, h)
            lever = norm(cross(axis, sub(center, origin))) + scene.bound[carrier] + speed * amount
            speed += abs(arm.multiplier[h] * rates[arm.driver[h]]) * (1.0 if arm.slides[h] else lever)
            scene.closing[carrier, h] = speed


@inner
def _list(scene: Scene, arm: Kinematics, pair: int, gap: Gap) -> bool:
    """Make a gap a contact, in place of the furthest if need be. False if it is needless."""
    distance, normal, point = gap
    clearance = min(distance - scene.required[pair], (distance - scene.required[pair]) * scene.share[pair])
    slot, furthest = scene.contacts, 0
    for k in range(scene.contacts):
        if scene.contact_pair[k] == pair and norm(sub(load_vec(scene.contact_point, k), point)) < _SAME_PLACE:
            return False
        if scene.clearance[k] > scene.clearance[furthest]:
            furthest = k
    if slot == MAX_CONTACTS:
        if clearance >= scene.clearance[furthest]:
            return False
        slot = furthest
    gradient, lever = scene.sample, 0.0
    for j in range(arm.dof):
        gradient[j] = 0.0
    for h in range(scene.carrier[scene.second[pair]], scene.carrier[scene.first[pair]]):
        axis, origin = _axis(arm, h)
        rate = arm.multiplier[h] * dot(normal, axis if arm.slides[h] else cross(axis, sub(point, origin)))
        gradient[arm.driver[h]] += rate
        lever = max(lever, abs(rate))
    if lever < _NO_LEVER:
        return False
    for j in range(arm.dof):
        scene.gradient[slot, j] = gradient[j]
    scene.contact_pair[slot], scene.clearance[slot], scene.leeway[slot] = pair, clearance, scene.most_leeway[pair]
    store_vec(scene.contact_point, slot, point)
    scene.contacts = max(scene.contacts, slot + 1)
    return True


@inner
def _list_corners(scene: Scene, arm: Kinematics, pair: int, a: Piece, b: Piece, gap: Gap, far: float) -> None:
    """A flat face would rock about one contact. Where it would come down if it were tilted, four ways, are more."""
    distance, normal, point = gap
    (r, origin), pad = a[2], scene.radius[a[0]] + scene.radius[b[0]]
    lift = _TILT * scene.width[a[0]] + max(-distance - pad, 0.0)
    slope = cross(normal, (0.6, 0.8, 0.0) if abs(normal[2]) > 0.5 else (0.0, 0.28, 0.96))  # along no likely edge
    slope = scale(slope, _TILT / max(norm(slope), 1e-9))
    for _ in range(4):
        slope = cross(normal, slope)
        shear = unrotate(r, slope)
        rows = (
            add_scaled(r[0], shear, normal[0]),
            add_scaled(r[1], shear, normal[1]),
            add_scaled(r[2], shear, normal[2]),
        )
        tilted = a[0], a[1], (rows, add_scaled(origin, normal, dot(slope, sub(origin, point)) + lift))
        apart, across, corner = parting(scene, tilted, b, normal, distance, math.inf)
        under = add_scaled(corner, across, -apart - pad)
        corner = add_scaled(corner, normal, -dot(slope, sub(corner, point)) - lift)
        apart = max(dot(normal, sub(corner, under)) - pad, distance)
        if apart < far and norm(cross(normal, sub(under, point))) > _SAME_PLACE:  # else it only rolls on the other
            _list(scene, arm, pair, (apart, normal, corner))


@inner
def find_contacts(scene: Scene, arm: Kinematics, rates: Array, seconds: float, near: float, delay: float) -> None:
    """List the pairs whose clearance is under `near`, plus what `seconds` of the joint `rates` could close.

    Toward another arm, it looks `delay` seconds further.
    """
    run_odometers(scene, arm)
    _estimate_closing(scene, arm, rates)
    scene.contacts = 0
    for pair in range(scene.pairs):
        upper, lower = scene.carrier[scene.first[pair]], scene.carrier[scene.second[pair]]
        required, travelled = scene.required[pair], scene.odometer[upper] + scene.odometer[lower]
        close = required + min(near, NEAR_LEEWAYS * scene.most_leeway[pair]) / scene.share[pair]
        ahead = seconds + delay if scene.share[pair] < 1.0 else seconds
        far = close + ahead * scene.closing[upper, lower] / scene.share[pair]
        known = scene.known[pair] - (travelled - scene.known_at[pair])
        if known > far or is_free(scene, arm, pair, rates, seconds):
            continue
        scene.known[pair] = measure(scene, arm, pair, -math.inf, required, far, _BAND if known < close else 0.0)
        scene.known_at[pair] = travelled
        for k in range(scene.features):
            gap = load_gap(scene, k)
            if gap[0] <= scene.known[pair] + _BAND and _list(scene, arm, pair, gap) and gap[0] < close:
                a, b = whole(scene, arm, scene.first[pair]), whole(scene, arm, scene.second[pair])
                _list_corners(
                    scene, arm, pair, (a[0], scene.nodes[k, 0], a[2]), (b[0], scene.nodes[k, 1], b[2]), gap, far
                )


@inner
def _next_look(scene: Scene, k: int, distance: float, speed: float, now: float, first: float, amount: float) -> float:
    """Where along the way a watched pair has to be measured again: never, if it is sure to the end.

    Between two looks it may come inside its required distance by half of that, and so cannot touch.
    """
    sure = now + (distance - scene.least[k]) / speed
    if sure >= amount:
        return math.inf
    if now < first and sure < first:
        return first
    return min(sure + max(scene.required[scene.watched[k]], _LEAST_STRIDE) / speed, amount)


@inner
def is_way_clear(scene: Scene, arm: Kinematics, q: Array, rates: Array, first: float, amount: float) -> bool:
    """Whether every pair keeps its distance at q + s * rates, for s from `first` to `amount`.

    A pair that starts nearer must get no nearer. `arm` is placed at `q`, and may be left anywhere on the way.
    """
    amount = max(first, amount)
    run_odometers(scene, arm)
    _bound_closing(scene, arm, rates, amount)
    watched, now = 0, math.inf
    for pair in range(scene.pairs):
        upper, lower = scene.carrier[scene.first[pair]], scene.carrier[scene.second[pair]]
        required, travelled = scene.required[pair], scene.odometer[upper] + scene.odometer[lower]
        speed = scene.closing[upper, lower]
        far = required + speed * amount / scene.share[pair]
        if scene.known[pair] - (travelled - scene.known_at[pair]) > far:
            continue
        if not speed > 0.0 or is_free(scene, arm, pair, rates, amount):
            continue
        if travelled != scene.known_at[pair] or scene.known[pair] == -math.inf:
            scene.known[pair], scene.known_at[pair] = (
                measure(scene, arm, pair, -math.inf, required, far, 0.0),
                travelled,
            )
        distance = scene.known[pair]
        scene.watched[watched] = pair
        scene.least[watched] = distance - max(distance - required, 0.0) * scene.share[pair] - _ROUNDING
        scene.due[watched] = _next_look(scene, watched, distance, speed, 0.0, first, amount)
        watched, now = watched + 1, min(now, scene.due[watched])
    while now <= amount:
        for j in range(arm.dof):
            scene.sample[j] = q[j] + now * rates[j]
        forward_kinematics(arm, scene.sample)
        soonest = math.inf
        for k in range(watched):
            if scene.due[k] <= now:
                pair, least = scene.watched[k], scene.least[k]
                speed = scene.closing[scene.carrier[scene.first[pair]], scene.carrier[scene.second[pair]]]
                distance = measure(scene, arm, pair, least, least, least + speed * (amount - now), 0.0)
                if distance < least:
                    scene.blamed = pair
                    return False
                scene.due[k] = _next_look(scene, k, distance, speed, now, first, amount)
            soonest = min(soonest, scene.due[k])
        now = soonest
    return True
