"""Series on the steps of a run: read, generated, or worked out from the weather."""
