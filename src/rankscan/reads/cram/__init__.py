"""CRAM (specification, version 3): only the series that place a read are decoded, into BAM records for the walker."""
