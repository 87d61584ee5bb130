"""Private: tumours and plasma, where most of a genome may have changed in some cells."""
