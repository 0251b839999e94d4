"""Central control: one program for the whole street."""
