"""A result as an xarray dataset, with values that netCDF 3 and 4 can both hold."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.arguments import free_name
from siminf_rs._common.extras import import_extra
from siminf_rs._errors import InputError
from siminf_rs._results.data import Recording
from siminf_rs._results.frames import axes_of

_FIRST_IN_NANOSECONDS, _LAST_IN_NANOSECONDS = np.array(["1677-09-22", "2262-04-11"], "M8[D]")
_LONGEST_IN_NANOSECONDS = np.timedelta64(292 * 365, "D")


def to_xarray(data: Recording) -> Any:
    """A variable for each recorded name."""
    from pandas.errors import OutOfBoundsDatetime

    xarray = import_extra("xarray", "xarray", "to_xarray")
    axes, sweep = axes_of(data), data.layout.sweep
    variables, levels = {}, dict[str, NDArray[Any]]()
    for name, (text, strata) in _variables(data, axes).items():
        variables[name] = _variable([*axes, *strata], data.as_asked(data.column(text)))
        levels |= {stratum: _as_coordinates(data.layout.strata[stratum]) for stratum in strata}
    axes |= levels
    coordinates = {name: _variable([name], labels) for name, labels in axes.items()}
    for name, values in sweep.items():
        if name in variables or name in axes:
            name = free_name(name, {*variables, *coordinates, *sweep})
        coordinates[name] = _variable(["replicate"], values)
    if data.stopped is not None:
        name = free_name("stopped", {*variables, *coordinates})
        coordinates[name] = _variable(["replicate"] * data.layout.has_replicates, data.stop_times())
    seed = data.layout.seed
    try:
        return xarray.Dataset(variables, coordinates, {"seed": _type_for(seed)(seed)})
    except OutOfBoundsDatetime:
        raise InputError(
            f"xarray {xarray.__version__} holds only the dates from 1678 to 2261: "
            "install xarray 2025.1.2 or later, or use to_pandas()"
        ) from None


def _variables(data: Recording, axes: Collection[str]) -> dict[str, tuple[str, Sequence[str]]]:
    """Each variable, with the name that gives its values and the strata of its last dimensions.

    Names stay flat unless all their levels were recorded.
    """
    names, strata = data.names(), data.layout.strata
    recorded, dimensions = set(names), {*axes, *(name for name, _ in strata.levels)}
    owners: dict[str, tuple[str, tuple[str, Sequence[str]]]] = {}
    for family in strata.families:
        is_free = family.name not in recorded | dimensions and recorded.isdisjoint(family.strata)
        for count in range(len(family.strata), 0, -1) if is_free else ():
            own = family.strata[:count]
            text = f"{family.name}[{', '.join(own)}]"
            members = recorded.intersection(strata.flat_names([text], family.name))
            if len(set(own)) == count and members and data.holds(text):
                owners |= dict.fromkeys(members, (family.name, (text, own)))
                break
    return dict(owners.get(name, (name, (name, ()))) for name in names)


def _as_coordinates(levels: Sequence[int | str]) -> NDArray[Any]:
    are_numbers = all(isinstance(level, int) and abs(level) < 2**63 for level in levels)
    return np.array(levels if are_numbers else list(map(str, levels)))


def _variable(dimensions: Any, values: NDArray[Any]) -> tuple[Any, ...]:
    """The dimensions, values, attributes and encoding. The last counts only for `to_netcdf`."""
    encoding = {}
    if values.dtype.kind == "M":
        if values.dtype != "M8[D]":
            # They may be counted in microseconds.
            encoding["dtype"] = "float64"
        values = _in_xarrays_unit(values)
    elif values.dtype == np.int64:
        largest = max(int(values.max(initial=0)), -int(values.min(initial=0)))
        if (kind := _type_for(largest)) is not int:
            encoding["dtype"] = "float64" if kind is float else "U20"
    return list(dimensions), values, {}, encoding


def _type_for(whole: int) -> type:
    """netCDF 3 has no integer of 64 bits. Of a float, programs print 15 digits."""
    return int if whole < 2**31 else float if whole < 10**15 else str


def _in_xarrays_unit(dates: NDArray[Any]) -> NDArray[Any]:
    """In nanoseconds, the only unit of older releases, if they and their span fit."""
    is_within = ((dates >= _FIRST_IN_NANOSECONDS) & (dates <= _LAST_IN_NANOSECONDS)).all()
    if is_within and (dates - dates[:1] < _LONGEST_IN_NANOSECONDS).all():
        return dates.astype("M8[ns]")
    return dates.astype("M8[s]") if dates.dtype == "M8[D]" else dates
