"""A simulation that its user steers, and the Python side of the calls that it pauses for."""
