"""Private: from counts to copy-number calls."""
