"""Private: scan statistics. Arrays go in and come out; nothing here knows of genomes or files."""
