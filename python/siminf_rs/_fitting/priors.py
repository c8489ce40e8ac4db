"""Independent priors, and the map from their supports onto the whole real line."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from siminf_rs._common.arguments import Floats
from siminf_rs._common.wording import abridged, nearest, shown
from siminf_rs._errors import InputError
from siminf_rs._fitting.distributions import EXAMPLE, Rounded, as_frozen, name_of
from siminf_rs._inputs.schedule import Schedule
from siminf_rs._model.compiled import CompiledModel
from siminf_rs._plots.fits import PriorCurve


@dataclass(frozen=True, eq=False)
class Priors:
    """The parameters to fit. In an array of values, they are the last axis.

    Attributes:
        names: Their names.
        marginals: Their frozen SciPy distributions, the discrete ones as `Rounded`.
        low: Where each support starts. A built-in model's rate is cut off at 0.
        high: Where each ends.
    """

    names: tuple[str, ...]
    marginals: tuple[Any, ...]
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.names)

    def curves(self) -> list[PriorCurve]:
        """What a plot shows of each."""
        pairs = zip(self.names, self.marginals, strict=True)
        return [PriorCurve(name, prior.pdf, isinstance(prior, Rounded)) for name, prior in pairs]

    def rounded(self, values: Floats) -> Floats:
        """Values as the model and the user get them: whole numbers under a discrete prior."""
        is_discrete = [isinstance(prior, Rounded) for prior in self.marginals]
        # Adding 0 drops the sign of -0.
        return np.where(is_discrete, np.rint(values) + 0.0, values)

    def holds(self, values: Floats) -> Any:
        """Whether each value is strictly inside its support."""
        return (self.low < values) & (values < self.high)

    def log_density(self, values: Floats) -> Floats:
        """The joint log density, which is -inf unless it is finite and all values are inside."""
        with np.errstate(all="ignore"):
            total = sum(prior.logpdf(values[..., k]) for k, prior in enumerate(self.marginals))
        return np.where(self.holds(values).all(axis=-1) & np.isfinite(total), total, -np.inf)

    def quantiles(self, levels: Floats) -> Floats:
        """The values below which the shares `levels` of the priors lie."""
        priors = self.marginals
        with np.errstate(all="ignore"):
            cut = np.array([prior.cdf(low) for prior, low in zip(priors, self.low, strict=True)])
            levels = cut + (1 - cut) * levels
            return np.stack([prior.ppf(levels[..., k]) for k, prior in enumerate(priors)], axis=-1)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.quantiles(rng.random((count, len(self))))

    def unbounded(self, values: Floats) -> Floats:
        """Values on the unbounded scale: by a logit, a logarithm or as they are."""
        has_low, has_high = np.isfinite(self.low), np.isfinite(self.high)
        with np.errstate(divide="ignore"):
            above = np.log(np.where(has_low, values - self.low, 1))
            below = np.log(np.where(has_high, self.high - values, 1))
        return np.where(has_low | has_high, above - below, values)

    def bounded(self, position: Floats) -> tuple[Floats, float]:
        """The reverse of `unbounded` for one position, and the logarithm of its Jacobian."""
        values, jacobian = position.copy(), 0.0
        with np.errstate(over="ignore"):
            for k, (z, low, high) in enumerate(zip(position, self.low, self.high, strict=True)):
                if low > -np.inf and high < np.inf:
                    values[k] = low + (high - low) / (1 + np.exp(-z))
                    jacobian -= np.logaddexp(0, z) + np.logaddexp(0, -z)
                elif low > -np.inf:
                    values[k], jacobian = low + np.exp(z), jacobian + z
                elif high < np.inf:
                    values[k], jacobian = high - np.exp(-z), jacobian - z
        return values, jacobian

    def spell(self, values: Floats) -> str:
        """Such as "beta=0.5, gamma=0.2"."""
        return abridged([f"{k}={v:g}" for k, v in zip(self.names, values, strict=True)], 30)


def read_priors(given: object, compiled: CompiledModel, *, saved: bool = False) -> Priors:
    """Check `{name: distribution}`. Those of a `saved` fit stay as they were when it began."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"priors must map at least one parameter to a distribution, {EXAMPLE}, "
            f"and is {shown(given)}"
        )
    marginals, bounds = [], []
    for name, source in given.items():
        _check_name(name, compiled)
        prior, least = source if saved else as_frozen(source, name), 0.0
        low, high = _support(prior, name)
        if hasattr(prior, "pmf"):
            prior, least = Rounded(prior), -0.5
            low, high = prior.support()
        if name in compiled.inputs.checks.rates and low < least:
            if not prior.cdf(least) < 1 - 1e-9:
                raise InputError(f"priors: {name} cannot be negative, and its prior always is")
            low = least
        marginals.append(prior)
        bounds.append((low, high))
    lows, highs = np.array(bounds).T
    return Priors(tuple(given), tuple(marginals), lows, highs)


def _check_name(name: Any, compiled: CompiledModel) -> None:
    for flat in compiled.for_all_levels({name: None}):
        _check_flat_name(flat, compiled)


def _check_flat_name(name: Any, compiled: CompiledModel) -> None:
    known = compiled.values.gdata()
    if isinstance(known.get(name), Schedule):
        advice = "It is a Schedule: multiply it in the rates by a number in gdata, and fit that"
    elif name in known:
        return
    elif name in compiled.values.parameters:
        advice = f"It has a value a node: model.replace({name}=<number>) makes it global"
    else:
        advice = f"{nearest(name, known)} (a parameter of observe or init stands in gdata too)"
    raise InputError(f"priors: {shown(name)} is no number in the model's gdata. {advice}")


def _support(prior: Any, name: str) -> tuple[float, float]:
    is_discrete, is_heavy = hasattr(prior, "pmf"), False
    try:
        with np.errstate(all="ignore"):
            low, high = np.array(prior.support(), float)
            is_sound = np.ndim(low) == 0 and low < high
            # With a heavy tail, SciPy may add up terms without end to find a quantile.
            is_heavy = is_sound and is_discrete and not np.isfinite(prior.var())
            median = float(prior.ppf(0.5)) if is_sound and not is_heavy else np.nan
        is_sound = median.is_integer() if is_discrete else np.isfinite(median)
    except (TypeError, ValueError):
        is_sound = False
    except RuntimeError as error:
        raise InputError(
            f"priors: SciPy cannot find the median of {name_of(prior)}, the distribution of {name} "
            f"({type(error).__name__}: {error})"
        ) from error
    if is_heavy:
        raise InputError(
            f"priors: a discrete distribution needs a finite variance, and that of {name} has "
            "none. Choose one with an upper end, such as scipy.stats.zipfian"
        )
    if not is_sound:
        has_args = hasattr(prior, "args")
        given = shown([*prior.args, *prior.kwds.values()]) if has_args else "that it has"
        raise InputError(
            f"priors: the distribution of {name}, {name_of(prior)}, cannot have the arguments "
            f"{given}; each must be one number in its range"
        )
    return float(low), float(high)
