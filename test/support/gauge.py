"""Asks a scene what the controller would, at any posture."""

from typing import NamedTuple

import numpy as np

from diffik_ros.collision import Body
from diffik_ros.collision.kernels.contacts import find_contacts, is_way_clear
from diffik_ros.collision.world import CollisionWorld
from diffik_ros.jit import kernel
from diffik_ros.kinematics.forward import Kinematics, forward_kinematics


@kernel
def _ask(scenes, arms, q, rates, near):
    forward_kinematics(arms[0], q)
    if near < 0.0:
        return is_way_clear(scenes[0], arms[0], q, rates, 0.0, 1.0)
    find_contacts(scenes[0], arms[0], rates, 1.0, near, 0.0)
    return True


class Contact(NamedTuple):
    name: str
    distance: float
    clearance: float
    leeway: float
    gradient: np.ndarray


class Gauge(CollisionWorld):
    def __init__(self, chain, margin=0.02, **options):
        self.chain, self.body, self.arm = chain, Body(chain, margin=margin, **options), Kinematics()
        super().__init__(chain, self.body, margin)
        chain.describe(self.arm)

    def contacts(self, q, near=0.01, travel=0.0):
        """Nearest first."""
        scene, dof = self.scene, len(q)
        _ask(scene.memory, self.arm.memory, np.array(q, dtype=float), np.zeros(dof) + travel, near)
        found = []
        for k, pair in enumerate(scene.contact_pair[: scene.contacts]):
            clearance = scene.clearance[k]
            distance = scene.required[pair] + min(clearance, 0.0) + max(clearance, 0.0) / scene.share[pair]
            found.append(Contact(self.name(pair), distance, clearance, scene.leeway[k], scene.gradient[k, :dof].copy()))
        return sorted(found, key=lambda contact: contact.distance)

    def is_clear(self, q, travel):
        return _ask(self.scene.memory, self.arm.memory, np.array(q, dtype=float), np.zeros(len(q)) + travel, -1.0)

    def checked(self):
        """Each pair in force as "a:b", the one nearer the base first."""
        return {":".join(self.name(pair).split("'")[3::-2]) for pair in range(self.scene.pairs)}
