"""From the arguments of `run` to the core, and from what the core gives to a result or an error."""
