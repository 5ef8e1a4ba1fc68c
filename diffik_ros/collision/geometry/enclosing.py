"""A small bounding capsule around points, for drawing the robot's outline."""

import numpy as np

from diffik_ros.checks import Array

# A larger radius allows a shorter segment, which gives less volume on stubby shapes.
_INFLATIONS = np.array([1.0, 1.01, 1.03, 1.06, 1.1, 1.17, 1.25, 1.4, 1.6])


def enclose(points: Array) -> tuple[Array, float]:
    """Try capsules along the frame's axes and along the points' principal axes, and take the one of least volume.

    Returns:
        Its two ends as a 2 x 3 array, and its radius.
    """
    centred = points - points.mean(axis=0)
    options = []
    for frame in (np.eye(3), np.linalg.eigh(centred.T @ centred)[1].T):
        spread = points @ frame.T
        middle = (spread.max(axis=0) + spread.min(axis=0)) / 2.0 @ frame
        for axis in frame:
            along = (points - middle) @ axis
            across_squared = np.square(points - middle - np.outer(along, axis)).sum(axis=1)
            for radius in np.sqrt(across_squared.max()) * _INFLATIONS:
                spare = np.sqrt(np.maximum(radius**2 - across_squared, 0.0))
                low = (along + spare).min()
                high = (along - spare).max()
                span = [low, high] if low < high else [(low + high) / 2.0] * 2
                volume = radius**2 * (span[1] - span[0] + 4.0 / 3.0 * radius)
                options.append((volume, middle + np.outer(span, axis), float(radius)))
    return min(options, key=lambda option: option[0])[1:]
