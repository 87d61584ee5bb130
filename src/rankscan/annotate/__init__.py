"""Private: what is added to finished calls: genes, alleles and inheritance."""
