"""Dantzig-Wolfe column generation, written on the public interface for coordinations alone."""
