"""Private: the records that every stage shares. Nothing here reads or writes a file."""
