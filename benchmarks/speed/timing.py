"""Wall-clock times of calls."""

import time
from statistics import median


def seconds(run):
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def in_turn(*calls, rounds=3):
    """Return each call's median time. A drift in the machine's speed meets them all."""
    times = [[seconds(call) for call in calls] for _ in range(rounds)]
    return [median(own) for own in zip(*times, strict=True)]
