"""Private: from a detector's candidates to calls, with their genotypes and filters."""
