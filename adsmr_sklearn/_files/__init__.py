"""Readers of tables, sample sheets, summary statistics and genotypes."""
