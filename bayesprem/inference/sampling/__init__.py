"""From a model to a PyMC graph, and from that to draws."""
