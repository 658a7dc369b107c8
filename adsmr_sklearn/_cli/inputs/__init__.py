"""From flags to genotypes, samples and traits."""
