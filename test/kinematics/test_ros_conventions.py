"""Our quaternions, Euler angles and matrices mean what those of tf_transformations do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from diffik_ros.kinematics.poses import inverse, pose_from_quaternion, pose_from_rpy, quaternion_of, rpy_of

tf = pytest.importorskip("tf_transformations", reason="needs tf_transformations, from a ROS 2 install")

POSITION = (0.1, -0.2, 0.3)
ANGLES = [(0, 0, 0), (np.pi, 0, 0), (0, 0, np.pi), *np.random.default_rng(0).uniform(-1, 1, (5, 3)) * (3, 1.5, 3)]


@pytest.mark.parametrize("rpy", ANGLES)
def test_poses_agree(rpy):
    pose = tf.translation_matrix(POSITION) @ tf.euler_matrix(*rpy)
    quaternion = tf.quaternion_from_euler(*rpy)
    assert_allclose(pose_from_rpy(POSITION, rpy), pose, atol=1e-12)
    assert_allclose(pose_from_quaternion(POSITION, quaternion), pose, atol=1e-12)
    assert_allclose(abs(quaternion_of(pose) @ quaternion), 1.0, atol=1e-12)
    assert_allclose(rpy_of(pose), tf.euler_from_matrix(pose), atol=1e-12)
    assert_allclose(inverse(pose), tf.inverse_matrix(pose), atol=1e-12)
