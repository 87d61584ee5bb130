"""Numbers that the SAM specification fixes (sections 1.4 and 4.2).

Kernels of other modules may read these, since they never change and so cannot leave numba's cache stale.
"""

PAIRED, PROPER_PAIR, UNMAPPED, MATE_UNMAPPED, REVERSE, MATE_REVERSE = 0x1, 0x2, 0x4, 0x8, 0x10, 0x20
FIRST_READ, SECOND_READ, SECONDARY, QC_FAILED, DUPLICATE, SUPPLEMENTARY = (
    0x40,
    0x80,
    0x100,
    0x200,
    0x400,
    0x800,
)

# A CIGAR element is a length, shifted past the code of its operation.
MATCH, INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP, PADDING, EQUAL, DIFFERENT = range(9)
OPERATION_BITS = 4
OPERATION_MASK = 2**OPERATION_BITS - 1
ON_REFERENCE = sum(
    1 << operation for operation in (MATCH, DELETION, SKIP, EQUAL, DIFFERENT)
)  # a bit for each
ALIGNED = sum(1 << operation for operation in (MATCH, EQUAL, DIFFERENT))
IN_READ = ALIGNED | 1 << INSERTION | 1 << SOFT_CLIP
