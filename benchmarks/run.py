"""Times pricecycle beside SciPy, IPOPT and SCIP on one core, and prints Markdown tables.

Usage: ./run benchmarks [single] [batch] [variants] [scip] [curves] [scaling] [spread] [cold]
    [memory]
"""

import os

# This must come before NumPy loads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from products import CONCAVE, LOGIT, PIECEWISE, TWO_GROUPS, VARIANTS, Product, Values
from rivals import Solver, ipopt_solver, scip_solver, scipy_solver
from varied import CALLS, first_call

IMPORTS = "import sympy, numpy, scipy.special"
SLOWEST_SHOWN = 10
BATCH_ROWS = 50_000
SEARCHED_ROWS = 2000
SAME_PROFIT = 1e-5  # SCIP's feasibility tolerance lets it overstate a profit by about 1e-6.


@dataclass(frozen=True)
class Timing:
    seconds: float
    profits: list[float]

    def against(self, ours: "Timing") -> str:
        """The time, and whether the proved optimum was found."""
        losses = [1 - p / best for p, best in zip(self.profits, ours.profits, strict=False)]
        missed = f"**loses {max(losses):.1%}**" if max(losses) > SAME_PROFIT else "global"
        return f"{duration(self.seconds)}, {missed}"


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def raced(solvers: Sequence[Solver], problems: Sequence[Values], warm: bool = True) -> list[Timing]:
    """Each solver's median time. They take turns, so that a change of load hits all alike."""
    results: list[list[tuple[float, float]]] = [[] for _ in solvers]
    for first in range(0, len(problems), 20):
        for solve, result in zip(solvers, results, strict=True):
            if warm:
                solve(problems[first])
            for values in problems[first : first + 20]:
                start = time.process_time()
                profit = solve(values)
                result.append((time.process_time() - start, profit))
    return [Timing(statistics.median(t for t, _ in r), [p for _, p in r]) for r in results]


def problems(product: Product, count: int) -> list[Values]:
    columns = {name: column.tolist() for name, column in product.variations(count).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def ours(product: Product, count: int) -> Solver:
    model = product.model()

    def solve(values: Values) -> float:
        solution = model.with_parameters(**values).solve(count)
        assert solution.status == "optimal", solution.reason
        return solution.profit

    return solve


def baselines(product: Product, count: int) -> list[Solver]:
    return [scipy_solver(product, count, method) for method in ("SLSQP", "L-BFGS-B")]


def single() -> None:
    def row(product: Product, count: int) -> list[object]:
        solvers = [ours(product, count), *baselines(product, count), ipopt_solver(product, count)]
        own, *others = raced(solvers, problems(product, 100))
        ratio = min(timing.seconds for timing in others[:2]) / own.seconds
        times = (timing.against(own) for timing in others)
        return [product.name, count, duration(own.seconds), *times, f"{ratio:.1f}×"]

    table(
        "One solve of a model that has been solved before.",
        ["Demand", "N", "pricecycle, proved", "SLSQP", "L-BFGS-B", "IPOPT", "Against SciPy"],
        (row(product, count) for product in (*CONCAVE, TWO_GROUPS) for count in (1, 8, 64)),
    )


def batch() -> None:
    def row(product: Product, count: int) -> list[object]:
        model, columns = product.model(), product.variations(BATCH_ROWS)
        assert (model.solve_many(columns, count, progress=False).status == "optimal").all()
        each = timed(lambda: model.solve_many(columns, count, progress=False), 3) / BATCH_ROWS
        scipy = min(t.seconds for t in raced(baselines(product, count), problems(product, 100)))
        return [product.name, count, duration(each), duration(scipy), f"{scipy / each:.0f}×"]

    table(
        f"A row of a batch of {BATCH_ROWS:,}.",
        ["Demand", "N", "pricecycle, proved", "SciPy", "Ratio"],
        (row(product, count) for product in (*CONCAVE, *PIECEWISE) for count in (1, 8)),
    )


def variants() -> None:
    def row(name: str, fields: Values, values: Values) -> list[object]:
        count = 1 if "lead_time" in fields else 2
        product = replace(LOGIT, values=LOGIT.values | values)
        model = LOGIT.model().replace(**fields, parameters=product.values)
        cases, columns = problems(product, 100), product.variations(SEARCHED_ROWS)
        own, *others = raced(
            [lambda v: model.with_parameters(**v).solve(count).profit, *baselines(LOGIT, count)],
            cases,
        )
        rows = model.solve_many(columns, count, progress=False)
        singles = [
            model.with_parameters(**{k: c[n] for k, c in columns.items()}).solve(count)
            for n in range(20)
        ]
        assert (rows.status == "local").all()
        assert all(
            abs(s.profit / p - 1) < 1e-12 for s, p in zip(singles, rows.profit, strict=False)
        )
        each = timed(lambda: model.solve_many(columns, count, progress=False), 3) / SEARCHED_ROWS
        scipy = min(timing.seconds for timing in others)
        times = (f"{duration(t)}, {t / scipy:.2g}×" for t in (own.seconds, each))
        return [name, count, duration(scipy), *times]

    table(
        "A variant of logit demand, searched globally, beside SciPy on the base model.",
        ["Variant", "N", "SciPy", "One solve", f"A row of {SEARCHED_ROWS:,}"],
        (row(name, *variant) for name, variant in VARIANTS.items()),
    )


def scip() -> None:
    def row(product: Product, count: int) -> list[object]:
        cases = problems(product, 40)
        (own,) = raced([ours(product, count)], cases)
        (other,) = raced([scip_solver(product, count)], cases[:3], warm=False)
        ratio = f"{other.seconds / own.seconds:,.0f}×"
        return [product.name, count, duration(own.seconds), other.against(own), ratio]

    table(
        "One solve to a proved global optimum.",
        ["Demand", "N", "pricecycle, proved", "SCIP", "Ratio"],
        (row(product, count) for product in (*CONCAVE, TWO_GROUPS) for count in (1, 2)),
    )


def curves() -> None:
    model = TWO_GROUPS.model().replace(demand=TWO_GROUPS.demand.replace("100", "M"))
    sizes = iter(range(90, 110))
    seconds = timed(lambda: model.with_parameters(M=next(sizes)).solve(2), 11)
    rows = [[TWO_GROUPS.name, 2, duration(seconds)]]
    table("A new curve that is not concave.", ["Demand", "N", "pricecycle"], rows)


def scaling() -> None:
    def row(product: Product) -> list[object]:
        few, many = raced([ours(product, 1_000), ours(product, 10_000)], problems(product, 20))
        ratio = f"{many.seconds / few.seconds:.1f}×"
        return [product.name, duration(few.seconds), duration(many.seconds), ratio]

    header = ["Demand", "N = 1,000", "N = 10,000", "Ratio"]
    table("How the time of one solve grows with N.", header, map(row, CONCAVE))


def spread() -> None:
    """Time the first call on each of many varied models, and show the slowest."""
    first_call(*next(iter(CALLS.values())))  # These two load what is imported lazily.
    first_call({}, lambda model: model.derive())
    rows = sorted(
        ((*first_call(*call), name) for name, call in list(CALLS.items())[1:]), reverse=True
    )
    median = duration(statistics.median(seconds for seconds, _, _ in rows))
    table(
        f"The slowest of {len(rows)} first calls on varied models. The median is {median}.",
        ("Call", "Time", "Outcome"),
        ((name, duration(seconds), outcome) for seconds, outcome, name in rows[:SLOWEST_SHOWN]),
    )


def cold() -> None:
    def seconds(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True), 1)

    def row(product: Product) -> list[object]:
        with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
            print(product.toml(), file=file, flush=True)
            commands = ("-m", "pricecycle", "solve", file.name), ("-c", IMPORTS)
            turns = [[seconds(*command) for command in commands] for _ in range(7)]
        own, imports = map(statistics.median, zip(*turns, strict=True))
        return [product.name, duration(own), duration(imports), f"{own / imports:.1f}×"]

    table(
        "One command in a new process, beside its imports alone.",
        ["Demand", "`pricecycle solve`", f"`{IMPORTS}`", "Ratio"],
        map(row, (*CONCAVE, TWO_GROUPS)),
    )


def memory() -> None:
    printed = subprocess.check_output([sys.executable, __file__, "million"], text=True)
    header = ["Demand", "Proved", "Time", "Peak memory"]
    table("A million rows at N = 8.", header, [printed.splitlines()])


def million() -> None:
    """`memory` runs this in a process of its own."""
    start = time.process_time()
    result = LOGIT.model().solve_many(LOGIT.variations(1_000_000), 8, progress=False)
    seconds, proved = time.process_time() - start, (result.status == "optimal").sum()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    print(LOGIT.name, f"{proved:,}", duration(seconds), f"{megabytes:.0f} MB", sep="\n")


def timed(work: Callable[[], object], repeats: int) -> float:
    """The median processor time, that of child processes included."""

    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return statistics.median(times)


if __name__ == "__main__":
    functions = (single, batch, variants, scip, curves, scaling, spread, cold, memory, million)
    measures = {function.__name__: function for function in functions}
    asked = sys.argv[1:] or list(measures)[:-1]
    if not set(asked) <= set(measures):
        sys.exit(__doc__)
    for name in asked:
        measures[name]()
