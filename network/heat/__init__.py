"""Heat in the pipes."""
