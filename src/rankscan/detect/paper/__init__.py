"""Private: the published recipe, and RSI, the method that the paper compares with."""
