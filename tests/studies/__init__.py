"""Burn-in, scenarios, replicates that differ, and movements at a rate."""
