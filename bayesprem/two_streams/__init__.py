"""Claims from a foreseeable and an unforeseeable stream (Ni et al.).

Here are their simulators. The models of one risk are `frequency.TwoStream` and
`severity.TwoStream`, and `bayesprem.calibrate` estimates those from many.
"""

from bayesprem.two_streams.simulation import simulate, simulate_waiting_times

__all__ = ["simulate", "simulate_waiting_times"]
