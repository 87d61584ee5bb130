"""Private: whole genomes, from short reads or long ones."""
