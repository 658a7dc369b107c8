"""Find a model's variants in other genotypes, whatever their IDs, order of alleles and strand."""
