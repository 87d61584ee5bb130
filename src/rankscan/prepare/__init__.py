"""Private: from counts to bins, with their masks and their expected copies."""
