"""Private: what needs many samples at once: the panel, and the sites that they share."""
