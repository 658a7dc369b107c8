"""Files of weights: our own, and the PGS Catalog's scoring files."""
