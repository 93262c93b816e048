"""Measures knn beside its peers. docs/benchmark-method.md gives the method."""
