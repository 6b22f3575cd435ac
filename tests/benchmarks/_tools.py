"""Timing and table helpers for the benchmarks."""

import os
import time


def processor_time():
    """Seconds of work by this process and its finished children, which other load leaves alone."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def best_time(action, repeats=5):
    """The shortest of several timings, in seconds."""
    times = []
    for _ in range(repeats):
        start = processor_time()
        action()
        times.append(processor_time() - start)
    return min(times)


def markdown_table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def verdict(met):
    return "met" if met else "**missed**"
