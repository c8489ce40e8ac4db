"""The arguments of `Simulation.set`, checked and sorted into parameters and state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from siminf_rs._common.wording import listed, nearest, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.by_level import flat_values
from siminf_rs._inputs.event_specs import MAX_INDIVIDUALS
from siminf_rs._inputs.schedule import Schedule, from_now_on
from siminf_rs._inputs.values import read_parameter
from siminf_rs._live.engine import Engine
from siminf_rs._model.compiled import CompiledModel, with_parameters
from siminf_rs._running.variations import Variation


def set_values(engine: Engine, given: Mapping[str, Any], name_in_log: str) -> None:
    """Change all of them or, if one is refused, none."""
    old, now = engine.compiled, engine.core.time
    inputs, parameters, state = old.inputs, {}, []
    for name, value in _flat(old, given).items():
        if name in inputs.compartments or name in old.values.states:
            state.append(_read_state(old, name, value))
        elif name not in old.values.parameters:
            known = [*old.values.parameters, *inputs.compartments, *old.values.states]
            kinds = "parameter, compartment or continuous state"
            raise InputError(f"set: {name!r} is no {kinds}. {nearest(name, known)}")
        elif name == engine.spec.layout.by:
            raise InputError(f"set: the result is summed by {name!r}, which cannot change")
        elif isinstance(value, Schedule):
            parameters[name] = from_now_on(value, name, inputs.timeline, now)
        else:
            parameters[name] = value
    is_seeded_now = now == inputs.timeline.start and inputs.timeline.earlier_end is None
    if is_seeded_now and (late := sorted(parameters.keys() & old.equations.init_parameters)):
        warn(f"set: init has been drawn already, with the model's own {listed(late)}")
    new = with_parameters(old, parameters)
    changes = {name: inputs.for_core(new.values.parameters[name], name) for name in parameters}
    name_number = engine.callbacks.number(name_in_log) if state else None
    engine.call(engine.core.set, new.by_position(changes), state, name_number)
    engine.use(new)
    if engine.spec.replicates == 1 and inputs.timeline.earlier_end is not None:
        engine.spec = engine.spec.without_sweep_of(parameters, new)


def _flat(compiled: CompiledModel, given: Mapping[str, Any]) -> Mapping[str, Any]:
    """With flat names. For a compartment, a plain list goes by node, as it does in `u0`."""
    strata, counts = compiled.inputs.strata, {}
    families = {family.name: family for family in strata.families if family.kind == "compartment"}
    for name, value in given.items():
        if name in families:
            spelled = f"{name}[{', '.join(families[name].strata)}]"
            raise InputError(
                f"set: {name!r} is a sum. Set each of its levels, as **{{{spelled!r}: ...}}"
            )
        if name.partition("[")[0].strip() in families:
            counts[name] = value
    flat = compiled.flat({name: value for name, value in given.items() if name not in counts})
    return (
        {**flat_values(counts, "set", strata, flat, are_columns=True), **flat} if counts else flat
    )


def _read_state(compiled: CompiledModel, name: str, given: Any) -> Variation:
    nodes, compartments = compiled.inputs.nodes, compiled.inputs.compartments
    value = read_parameter(given, f"set: {name}", nodes)
    if isinstance(value, Schedule):
        raise InputError(f"set: {name} is part of the state, and takes no Schedule")
    values = np.full((1, len(nodes)), value)
    if name not in compartments:
        compiled.inputs.checks.check_rate(name, value, nodes.ids)
        return Variation("state", list(compiled.values.states).index(name), values, 1)
    if (bad := np.flatnonzero((values < 0) | (values > MAX_INDIVIDUALS) | (values % 1 != 0))).size:
        raise InputError(
            f"set: {name} is {values[0, bad[0]]:g} in node {shown(nodes.ids[bad[0]])}, and must "
            f"be a whole number from 0 to {MAX_INDIVIDUALS:,}"
        )
    return Variation("count", compartments.index(name), values, 1)
