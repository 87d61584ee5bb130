"""Private: what the two alleles of single-base variants say of copies and of lost heterozygosity."""
