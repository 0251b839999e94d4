"""The Mesa model, the plant, the audit and the accounts."""
