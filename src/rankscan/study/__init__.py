"""Private: the experiments of the paper."""
