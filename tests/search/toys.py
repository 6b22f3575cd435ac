"""Simulators and methods for testing the driver. They are importable, so they reach workers."""

import os
import signal
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from rsmstats.search._protocol import Method


def bowl(x, rng):
    return float(np.sum((x - 1) ** 2) + 0.1 * rng.normal())


def exact_bowl(x, rng):
    return float(np.sum((x - 1) ** 2))


def noise(x, rng):
    return rng.normal()


def fails_above_five(x, rng):
    if x[0] > 5:
        raise ZeroDivisionError("no servers")
    return bowl(x, rng)


def kills_its_process(x, rng):
    os.kill(os.getpid(), signal.SIGTERM)


class Counted:
    """Counts its calls, and calls `trouble` in place of call number `at`."""

    def __init__(self, simulate=bowl, at=None, trouble=None):
        self.simulate, self.at, self.trouble = simulate, at, trouble
        self.calls = 0

    def __call__(self, x, rng):
        self.calls += 1
        if self.calls == self.at:
            return self.trouble()
        return self.simulate(x, rng)


def interrupt():
    raise KeyboardInterrupt


@dataclass(frozen=True)
class Script(Method):
    """A method written on the spot."""

    _name: ClassVar[str] = "script"
    _honors_response_constraints: ClassVar[bool] = True
    _honors_factor_constraints: ClassVar[bool] = True
    steps: Callable
    gradients: bool = False

    def _steps(self, task):
        return self.steps(task)

    def _needs_gradients(self):
        return self.gradients


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.history, second.history, check_exact=True)
    pd.testing.assert_frame_equal(first.path, second.path, check_exact=True)
    pd.testing.assert_frame_equal(first.responses, second.responses, check_exact=True)
    assert first.message == second.message
