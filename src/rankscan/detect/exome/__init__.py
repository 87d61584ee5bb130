"""Private: exomes and gene panels, where control samples say what depth to expect."""
