"""A compiled dual simplex method for small linear programs that are solved again and again."""
