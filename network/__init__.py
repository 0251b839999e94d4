"""Lines, pipes and the flows on them."""
