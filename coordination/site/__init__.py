"""A site's side of any negotiation."""
