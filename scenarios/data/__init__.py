"""Reads meter, price and weather files as people download them. `column.read_column` is the way in."""
