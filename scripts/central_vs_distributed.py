"""What does distributed control give up against central control, and what does it take?

python scripts/central_vs_distributed.py [SCENARIO]
"""

import sys

import hearthgrid

scenario = sys.argv[1] if len(sys.argv) > 1 else hearthgrid.generate(8, layout="feeder", seed=1)
results = hearthgrid.compare(scenario, coordinations=["central", "distributed"])

rows = ["total_cost", "adjusted_cost", "co2_kg", "peak_import_kw", "messages", "solve_s"]
print(results.table.loc[rows].round(2))

extra = -results.table.loc["saving", "distributed"]
iterations = results["distributed"].steps["iterations"]
print(f"\nDistributed control costs {extra:+z.2%} against central control.")
print(f"It took {iterations.iloc[0]} iterations in the first step, and a median of {iterations.median():.0f}.")
