"""What to buy: sizes of CHP units, tanks, PV and batteries by annualised investment plus running cost."""
