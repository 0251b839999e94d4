"""What all negotiating methods share: messages, clearing, settlement and the comparison with planning alone."""
