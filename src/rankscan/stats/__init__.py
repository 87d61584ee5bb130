"""Private: scan statistics. Arrays in and out; no genomics, no files, nothing else of the package."""
