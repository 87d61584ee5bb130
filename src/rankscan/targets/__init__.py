"""Private: exomes and gene panels, where capture sets the depth and other samples say what to expect."""
