"""Private: from expected depth to calls, with their edges, genotypes and filters."""
