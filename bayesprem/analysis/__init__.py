"""Questions about a model: how it compares, how well it fits, and how much its prior matters."""
