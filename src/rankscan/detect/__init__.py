"""Private: the detectors. Each finds candidate CNVs in one kind of data."""
