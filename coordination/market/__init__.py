"""The interface for plug-in coordinations."""
