"""The relationship matrix K, its components, REML and the mixed model."""
