"""Private: the files that rankscan reads and writes."""
