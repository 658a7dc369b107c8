"""Sparse effects and a polygenic background, by Gibbs sampling."""
