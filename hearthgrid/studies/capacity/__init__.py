"""Hosting capacity: how many heat pumps, cars or roofs of PV a street can take."""
