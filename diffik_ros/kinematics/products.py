"""Matrix products that stay on the calling thread.

OpenBLAS shares a large product among threads, which then busy-wait for the next one. With the many thin products of
mesh processing, that multiplies the CPU time, and on a busy computer each product waits for its slowest thread.
"""

import numpy as np

from diffik_ros.checks import Array

SERIAL_SIZE = 2**18  # multiplications, up to which OpenBLAS multiplies two matrices on one thread


def serial_matmul(rows: Array, right: Array) -> Array:
    """`rows @ right`, for many short rows and a small matrix or vector."""
    if right.ndim == 1:
        return np.einsum("ij,j->i", rows, right)  # does not use BLAS
    step = SERIAL_SIZE // right.size
    return np.concatenate([rows[first : first + step] @ right for first in range(0, len(rows) + 1, step)])
