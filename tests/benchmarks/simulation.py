"""Time the simulator on the classical model, against the cost of its random numbers.

Run with ``python tests/benchmarks/simulation.py [paths]``.
"""

import resource
import sys
import time

import numpy as np

import ruinsym as rs


def drawing_rate() -> float:
    """Return the claims a second for which a wait and a size can be drawn, and nothing else."""
    generator, size, rounds = np.random.default_rng(0), 2**16, 500
    start = time.process_time()
    for _ in range(2 * rounds):
        generator.standard_exponential(size)
    return size * rounds / (time.process_time() - start)


def main(paths: int) -> None:
    model = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))
    rs.simulate(model, rs.RuinProbability(), 5, paths=100, seed=0)
    start = time.process_time()
    estimate = rs.simulate(model, rs.RuinProbability(), 5, paths=paths, seed=0, progress=False)
    seconds = time.process_time() - start
    rate, drawing = estimate.steps / seconds, drawing_rate()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    print(estimate)
    print(f"exact value      {2 / 3 * np.exp(-5 / 3):.6f}")
    print(f"time             {seconds:.1f} s for {estimate.steps:,} claims")
    print(f"simulation       {rate / 1e6:.1f} million claims a second")
    print(
        f"random numbers   {drawing / 1e6:.1f} million claims a second, "
        f"{drawing / rate:.1f} times as fast"
    )
    print(f"peak memory      {peak:.0f} MB")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10_000_000)
