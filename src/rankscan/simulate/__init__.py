"""Private: simulated genomes and reads, and the scoring of calls against what was planted."""
