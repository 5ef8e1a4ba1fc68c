"""What the controller asks of a scene: which pairs are near, and whether a joint move keeps them apart."""

import math

from diffik_ros.checks import Array
from diffik_ros.collision.scene import (
    CAPSULE,
    MAX_CONTACTS,
    SPHERE,
    Scene,
    bound_travel,
    is_beyond,
    is_clear_at,
    place_capsules,
    segment_to_shape,
    watch_way,
)
from diffik_ros.jit import inner
from diffik_ros.kinematics.forward import Arm
from diffik_ros.kinematics.vectors import Vec, cross, dot, load_pose, load_vec, sub


@inner
def _add_gradient(arm: Arm, hinge: int, point: Vec, normal: Vec, sign: float, gradient: Array) -> None:
    """Add how fast each joint moves a point on `hinge` along `normal`."""
    for h in range(hinge + 1):
        r, origin = load_pose(arm.frame[h])
        axis = r[0][2], r[1][2], r[2][2]
        rate = dot(normal, axis if arm.slides[h] else cross(axis, sub(point, origin)))
        gradient[arm.driver[h]] += sign * arm.multiplier[h] * rate


@inner
def _slot(scene: Scene, clearance: float) -> int:
    """Where to list a contact: a new place, or that of the farthest if it is nearer. Otherwise -1."""
    if scene.contacts < MAX_CONTACTS:
        scene.contacts += 1
        return scene.contacts - 1
    farthest = 0
    for k in range(MAX_CONTACTS):
        if scene.clearance[k] > scene.clearance[farthest]:
            farthest = k
    return farthest if clearance < scene.clearance[farthest] else -1


@inner
def find_contacts(scene: Scene, arm: Arm, rates: Array, seconds: float, near: float) -> None:
    """List the pairs whose clearance is under `near`, plus what `seconds` of the joint `rates` could close."""
    place_capsules(scene, arm)
    bound_travel(scene, arm, rates, seconds)
    scene.contacts, near = 0, scene.margin + near
    for pair in range(scene.pairs):
        i, other = scene.first[pair], scene.second[pair]
        within = near + scene.travel[i] + scene.travel[other]
        if is_beyond(scene, pair, within):
            continue
        start, end = load_vec(scene.start, i), load_vec(scene.end, i)
        for part in range(3):
            distance, point, normal = segment_to_shape(
                scene, end if part == 2 else start, start if part == 1 else end, other
            )
            distance -= scene.radius[i]
            k = _slot(scene, distance - scene.margin) if distance < within else -1
            if k >= 0:
                scene.contact_pair[k], scene.clearance[k], scene.leeway[k] = pair, distance - scene.margin, math.inf
                for j in range(arm.dof):
                    scene.gradient[k, j] = 0.0
                _add_gradient(arm, scene.hinge[i], point, normal, 1.0, scene.gradient[k])
                _add_gradient(arm, scene.hinge[other], point, normal, -1.0, scene.gradient[k])
            # A capsule that lies along a face would rock about one nearest point, so its ends count too.
            if (part == 0 and distance > near) or scene.kind[other] == CAPSULE or scene.kind[other] == SPHERE:
                break


@inner
def is_way_clear(scene: Scene, arm: Arm, q: Array, rates: Array, first: float, amount: float) -> bool:
    """Whether the arm, placed at `q`, keeps the margin at `first` times `rates` from there, and on to `amount`."""
    place_capsules(scene, arm)
    watched, samples = watch_way(scene, arm, rates, amount)
    for k in range(samples + 1 if watched else 0):
        if not is_clear_at(scene, arm, watched, q, rates, first + (amount - first) * k / samples):
            return False
    return True
