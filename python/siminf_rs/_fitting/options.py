"""The arguments that all ways of fitting share, and what they do when they are stopped."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from siminf_rs._arguments import shown, whole_number
from siminf_rs._errors import InputError
from siminf_rs._model import Model
from siminf_rs._parts import Parts
from siminf_rs._running.plan import MOST_THREADS, plan_run


@dataclass(frozen=True)
class Options:
    """The keywords of `run` that decide how a replicate goes."""

    solver: str
    tolerance: float | None
    leap: float | None
    on_shortfall: str

    def keywords(self) -> dict[str, Any]:
        return dict(vars(self))


def parts_of(model: object) -> Parts:
    """The parts of what must be a model."""
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, not {shown(model)}")
    return model._parts


def read_options(
    model: object, solver: str, tolerance: object, leap: object, on_shortfall: str
) -> Options:
    """Check the options as `run` does."""
    plan = plan_run(
        parts_of(model), solver=solver, tolerance=tolerance, leap=leap, on_shortfall=on_shortfall
    )
    plan.settings()
    return Options(solver, plan.options["tolerance"], plan.options["leap"], on_shortfall)


def read_threads(threads: object) -> int | None:
    return None if threads is None else whole_number(threads, "threads", 1, MOST_THREADS)


def generator(seed: int, *key: int) -> np.random.Generator:
    """The stream that `key` names under a seed, so that no draw depends on those before it."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def draw_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


@contextmanager
def salvaged(fit: object) -> Iterator[None]:
    """Let an error carry the `fit` so far, which the caller could otherwise never reach."""
    try:
        yield
    except Exception as error:
        with suppress(AttributeError):
            error.fit = fit  # type: ignore[attr-defined]
        raise
