"""The arguments of a model, each read into a frozen dataclass of arrays and plain values."""
