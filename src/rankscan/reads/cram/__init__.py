"""CRAM (specification, version 3), decoded into BAM records.

Only the data series that place a read are decoded: no names, bases or qualities.
"""
