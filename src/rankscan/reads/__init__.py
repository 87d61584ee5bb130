"""Private: one pass over a BAM or CRAM file, giving counts and junction evidence."""
