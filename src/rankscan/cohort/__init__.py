"""Private: what needs all samples at once: the sites that they share, and their table."""
