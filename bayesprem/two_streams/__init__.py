"""Simulated claims from a foreseeable and an unforeseeable stream.

The rest of this package estimates the two streams, and is reached through `bayesprem.calibrate`.
"""

from bayesprem.two_streams.simulation import simulate, simulate_waiting_times

__all__ = ["simulate", "simulate_waiting_times"]
