"""The core's check of the events, as a frame and a warning."""

from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import abridged, counted, warn
from siminf_rs._model.compiled import CompiledModel


def check_events(compiled: CompiledModel) -> "pd.DataFrame":
    """The events that must fail, with `available`, the most that there can be for each."""
    check, names = compiled.core.check_events(), compiled.inputs.E.names
    by_chance = counted(check["by_chance"], "event")
    selects = [names[k - 1] if names else str(k) for k in check["uncertain_selects"]]
    reasons = {
        f"chance decides the size of {by_chance} by proportion": check["by_chance"],
        "transitions give births": check["births"],
        "migrations move individuals": compiled.inputs.processes.migrations,
        "transitions cause deaths": check["deaths"],
        f"chance decides how many of a node are in select {abridged(selects)}": selects,
    }
    frame = compiled.inputs.event_frame(check["rows"]).drop(columns=["proportion"])
    frame.insert(0, "row", check["rows"])
    frame["available"] = check["available"]
    frame.attrs["unknown"] = unknown = [reason for reason, holds in reasons.items() if holds]
    if unknown:
        warn(f"check_events cannot know all, so other events may fail too: {'; '.join(unknown)}")
    return frame
