"""Private: tumours and plasma, where most of a genome may have changed, in only some of the cells."""
