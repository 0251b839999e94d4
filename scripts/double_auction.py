"""A coordination of your own: a local market for power by double auction, beside central control and ADMM.

python scripts/double_auction.py [--dwellings 6] [--duration 1d]
"""

import argparse

import numpy as np

import hearthgrid


@hearthgrid.register
class DoubleAuction(hearthgrid.Coordination):
    """Each site bids a curve: what it would buy or sell at some prices between the tariff's export and import price.

    Each step clears at the price where the most changes hands, and the longer side is cut back in proportion.
    """

    kind = "double-auction"

    def __init__(self, levels: int = 3) -> None:
        self.levels = levels

    def decide(self, market: hearthgrid.Market) -> dict[str, dict[str, np.ndarray]]:
        names = [name for name, site in market.sites.items() if "power" in site.carriers]
        floor, ceiling = market.prices.export_per_kwh, market.prices.import_per_kwh
        curves = []
        for part in np.linspace(0, 1, self.levels + 2)[1:-1]:
            answers = market.answer_prices({name: {"power": floor + part * (ceiling - floor)} for name in names})
            curves.append([answers[name].trade_kw["power"] for name in names])
        offered_kw = np.maximum(curves, 0)
        wanted_kw = np.maximum(np.negative(curves), 0)  # by price, site and step
        volume_kw = np.minimum(offered_kw.sum(axis=1), wanted_kw.sum(axis=1))
        best = volume_kw.argmax(axis=0)
        steps = np.arange(market.steps)

        def accepted_kw(bids_kw: np.ndarray) -> np.ndarray:
            at_the_price_kw = bids_kw[best, :, steps].T
            share = volume_kw[best, steps] / np.maximum(at_the_price_kw.sum(axis=0), 1e-9)
            return np.asarray(share * at_the_price_kw)

        trades_kw = accepted_kw(offered_kw) - accepted_kw(wanted_kw)
        # The auction knows nothing of losses and line limits, so its trades do not quite balance.
        return market.settle({name: {"power": kw} for name, kw in zip(names, trades_kw, strict=True)})


def street_of(dwellings: int) -> dict[str, object]:
    """Every home has a connection of its own, so what it sells to a neighbour would else earn the export price."""
    street = hearthgrid.generate(dwellings, seed=1)
    street["time"] |= {"start": "2025-05-12", "step": "1h"}
    street["dwellings"] = {name: home | {"grid": True} for name, home in street["dwellings"].items()}
    return street


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dwellings", type=int, default=6)
    parser.add_argument("--duration", default="1d")
    arguments = parser.parse_args()
    comparison = hearthgrid.compare(
        street_of(arguments.dwellings),
        {"time.duration": arguments.duration},
        coordinations=["independent", "central", "distributed", DoubleAuction],
    )
    print(comparison.table.loc[["total_cost", "adjusted_cost", "saving", "messages"]].round(3).to_string())
