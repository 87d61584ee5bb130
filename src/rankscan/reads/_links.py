"""The form of a link: one read's, or one pair's, evidence of a junction."""

# Columns. A pair only bounds the edges: a loss lies within its start and end, and a gain reaches past them.
CONTIG, IS_GAIN, START, END, IS_SPLIT = range(5)
SHORTEST_EVENT = (
    300  # bp; shorter events are for callers of small variants, and hold too few fragments to test
)
LEAST_MAPQ = 20  # one read in a hundred is then misplaced
