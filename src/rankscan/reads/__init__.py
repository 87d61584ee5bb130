"""Private: one pass over a BAM or CRAM file, giving counts and evidence of junctions."""
