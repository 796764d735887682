"""The CPU time that `verify` takes, for the table in docs/verification.md."""

import time

import pricecycle as pc

DEMANDS = {
    "Linear": {"demand": "50 - p", "volatility": 10},
    "Logit": {"demand": "100/(1 + exp((p - 20)/4))", "volatility": "0.4 lambda"},
}
OBJECTIVES = {
    "Average profit": {},
    "Discounting": {"discount_rate": 0.1},
    "Backorders": {"backorder_cost": 4},
}
CASES = ((1, 1e-6), (4, 1e-6), (4, 1e-9))


def timed(model: pc.Model, n_prices: int, gap: float) -> str:
    solution = model.solve(n_prices)
    start = time.process_time()
    proof = solution.verify(gap)
    return f"{time.process_time() - start:.1f} s" if proof.verdict == "proved" else proof.verdict


if __name__ == "__main__":
    print("| Objective | Demand |", *(f"N = {n}, gap {gap:g} |" for n, gap in CASES))
    for objective, extension in OBJECTIVES.items():
        for name, demand in DEMANDS.items():
            model = pc.Model(order_cost="100 + 5S", holding_cost=1, **demand, **extension)
            print(f"| {objective} | {name} |", *(f"{timed(model, *case)} |" for case in CASES))
