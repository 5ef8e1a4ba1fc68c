"""Drawing what a network and a sender's clock do to a stream of samples."""

from typing import NamedTuple

import numpy as np

from soak.draws import log_uniform

_CHANCE = 0.3  # of each flaw, on a bad network


class Message(NamedTuple):
    """One sample on its way. Times are in seconds from the first sample."""

    arrival: float
    sample: int  # its index among those that were taken
    stamp: float | None  # on the sender's clock


def deliver(rng: np.random.Generator, sampled: np.ndarray) -> list[Message]:
    """The messages that arrive for samples that were taken at these times, in their order of arrival."""
    count = len(sampled)
    arrivals = sampled.copy()
    stamps = sampled + rng.choice([0.0, 1000.0, 1.8e9])
    indices = np.arange(count)
    if rng.random() < 0.6:
        jitters, bursts, repeats, loses, reorders, steps, drifts = rng.random(7) < _CHANCE
        if jitters or reorders:
            arrivals += rng.exponential(log_uniform(rng, 0.005, 0.06), count)
        if bursts:  # the link stalls now and then, and what was held up comes all at once
            cycle = rng.uniform(0.1, 0.7)
            stall = min(rng.uniform(0.03, 0.25), cycle)
            phase = (arrivals + rng.uniform(0.0, cycle)) % cycle
            arrivals += np.maximum(stall - phase, 0.0)
        if not reorders:
            arrivals = np.maximum.accumulate(arrivals)
        if steps:
            stamps[rng.integers(count) :] += rng.choice([-1.0, 1.0]) * log_uniform(rng, 0.01, 100.0)
        if drifts:
            stamps += sampled * rng.choice([-1.0, 1.0]) * log_uniform(rng, 0.001, 0.3)
        if loses:
            indices = indices[(rng.random(count) > rng.uniform(0.05, 0.4)) | (indices == 0)]
        if repeats:
            indices = np.repeat(indices, rng.integers(1, 4, len(indices)))
        is_repeat = np.append(False, np.diff(indices) == 0)
        arrivals = arrivals[indices] + is_repeat * rng.uniform(0.0, 0.01, len(indices))
    is_stamped = rng.random() < 0.6
    rows = zip(arrivals.tolist(), indices.tolist(), strict=True)
    messages = [Message(arrival, index, float(stamps[index]) if is_stamped else None) for arrival, index in rows]
    return sorted(messages, key=lambda message: message.arrival)
