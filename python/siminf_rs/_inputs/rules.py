"""Control measures as processes, and their passage to the core."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from siminf_rs import _core
from siminf_rs._common.arguments import finite_number
from siminf_rs._common.wording import shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.event_specs import Block, Event, EventSpecs, written_amount
from siminf_rs._inputs.events import EVENT_NAMES
from siminf_rs._inputs.processes import Process, read_name

# The arguments that are a number or an expression.
RULE_VALUES = ("delay", "cooldown", "capacity", "load", "priority")


@dataclass(frozen=True, init=False)
class Rule(Process):
    """A control measure that acts in each node that meets a condition, without any Python call.

    After each step's scheduled events, every rule's `when` is read in every node. Then the rules
    act in list order, before `post_step`. `result[name]` counts how often a rule acted, and
    expressions can read `since(name)` and `waiting(name)`.

    Each argument from `delay` on is a number or an expression. A time that an expression gives is
    rounded up to whole steps.

    Args:
        name: Its name in the result and the log.
        when: An expression of the model language, such as `"I > 5"`.
        event: An `Event` without a node, a `Block`, or a list of those. With `None` the rule only
            marks the node, as a detection does.
        delay: The time from trigger to event, a whole number of steps. Meanwhile the node does
            not trigger again.
        cooldown: The time after the event before the node can trigger again. By default, never.
        capacity: How much the rule can do in a step. Nodes whose delay is over wait in a queue,
            and act in order while the `load` so far is below this.
        load: What a node takes of the capacity.
        priority: The highest go first, then those that have waited longest, and ties at random.
    """

    __module__ = "siminf_rs"

    name: str
    when: str
    event: Event | Block | tuple[Event | Block, ...] | None
    delay: float | str
    cooldown: float | str | None
    capacity: float | str | None = None
    load: float | str = 1.0
    priority: float | str | None = None

    def __init__(
        self,
        name: str,
        when: str,
        event: Event | Block | Sequence[Event | Block] | None = None,
        delay: float | str = 0,
        cooldown: float | str | None = None,
        *,
        capacity: float | str | None = None,
        load: float | str = 1,
        priority: float | str | None = None,
    ) -> None:
        what = f"rule {read_name(name, 'the name of a Rule')!r}"
        if not isinstance(when, str):
            raise InputError(f"{what}: when must be text such as 'I > 0', not {shown(when)}")
        own = vars(self)
        own.update(name=str(name), when=str(when))
        own["event"] = tuple(event) if isinstance(event, list | tuple) else event
        for effect in effects_of(self):
            if not isinstance(effect, Event | Block):
                raise InputError(
                    f"{what}: event must be an Event or a Block, a list of those or None, not "
                    f"{shown(effect)}"
                )
            if isinstance(effect, Event) and effect.node is not None:
                raise InputError(f"{what}: leave the Event's node out: it acts wherever when holds")
        for key, value in zip(
            RULE_VALUES, (delay, cooldown, capacity, load, priority), strict=True
        ):
            is_absent = value is None and key not in ("delay", "load")
            own[key] = None if is_absent else _read_value(value, what, key)
        if capacity is None and (self.load != 1 or priority is not None):
            raise InputError(f"{what}: load and priority are about a queue, and need a capacity")


def _read_value(value: object, what: str, key: str) -> float | str:
    if isinstance(value, str):
        return str(value)
    number = finite_number(value, f"{what}: {key}")
    if number < 0 and key != "priority":
        raise InputError(f"{what}: {key} cannot be negative, and is {number:g}")
    return number


def effects_of(rule: Rule) -> tuple[Event | Block, ...]:
    """Its events and bans, in their order."""
    if isinstance(rule.event, tuple):
        return rule.event
    return () if rule.event is None else (rule.event,)


def expressions_of(rule: Rule) -> Iterator[tuple[str, str]]:
    """All its text in the model language, each after its place."""
    yield f"rule '{rule.name}'", rule.when
    values = [(getattr(rule, key), key) for key in RULE_VALUES]
    for effect in effects_of(rule):
        if isinstance(effect, Block):
            values.append((effect.duration, "duration"))
        elif written := written_amount(effect):
            values.append(written)
    yield from ((f"rule '{rule.name}', {key}", v) for v, key in values if isinstance(v, str))


def core_rule(rule: Rule, event_specs: EventSpecs) -> "_core._Rule":
    """A rule as the core takes it."""

    def effect(own: Event | Block) -> "_core._Effect":
        if isinstance(own, Block):
            return EVENT_NAMES.index(own.event), math.inf if own.duration is None else own.duration
        return event_specs.spec(own, f"rule {rule.name!r}"), written_amount(own)

    priority = 0.0 if rule.priority is None else rule.priority
    return (
        rule.when,
        [effect(own) for own in effects_of(rule)],
        rule.delay,
        math.inf if rule.cooldown is None else rule.cooldown,
        None if rule.capacity is None else (rule.capacity, rule.load, priority),
    )


def stand_ins(names: Sequence[str]) -> list[Rule]:
    """Rules that do nothing, for a model that reads `since` before it has its own back."""
    return [Rule(name, "0") for name in names]
