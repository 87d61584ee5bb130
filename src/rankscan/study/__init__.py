"""Private: simulation, and the experiments of the paper."""
