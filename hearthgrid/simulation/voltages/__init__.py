"""The plant, the audit and the results on lines with impedances."""
