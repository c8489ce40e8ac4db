"""The random numbers of a simulation's Python side. Each use has a stream of its own."""

from enum import IntEnum

import numpy as np


class Use(IntEnum):
    """What a stream is for."""

    ACTIONS = 0
    WAITS = 1
    SOURCES = 2
    BRANCH = 3


def generator(seed: int, use: Use, *key: int) -> np.random.Generator:
    """The generator that `key`, such as a replicate, names under a seed."""
    return np.random.Generator(np.random.PCG64(_sequence(seed, use, key)))


def integer(seed: int, use: Use, *key: int, bits: int = 64) -> int:
    """A seed that `key` names under another."""
    return int(_sequence(seed, use, key).generate_state(1, np.uint64)[0]) >> (64 - bits)


def _sequence(seed: int, use: Use, key: tuple[int, ...]) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(int(use), *key))
