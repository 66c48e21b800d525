"""The correlator on one core, beside numpy.correlate and stumpy.mass, at three sizes of synthetic wind."""

import time

import numpy as np

from monitor.core.fleet import SLICE
from monitor.core.jit.compiler import kernel
from monitor.core.jit.simd import LANES, load, multiply_add, spread, store
from monitor.core.matching.correlator import correlate, lay_out
from monitor.core.matching.templates import bank_for
from monitor.core.settings import Analysis
from monitor.quantities.times import DAY_S
from simulators.mast import Mast
from tests.core import reference
from tests.core.feeding import new_fleet, readings

HATS = [
    reference.hat(reference.window(phase, tenths) - phase / 2, tenths / 10)
    for phase in (0, 1)
    for tenths in reference.TENTHS
]


def wind(seconds):
    return Mast(turbulence=0.1, heights=[100.0]).take(seconds)[0].speed


def least_time(work, repeats):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def mean_time(work):
    """Over a second or more, so that quick work meets as much of the machine's other load as slow work does."""
    started, runs = time.perf_counter(), 0
    while (passed := time.perf_counter() - started) < 1:
        work()
        runs += 1
    return passed / runs


def numpy_work(speeds):
    """The numerators alone, in whichever type and length of slice suits numpy best on the first day."""

    def prepared(values, kind, length):
        values, hats = values.astype(kind), [hat.astype(kind) for hat in HATS]

        def work():
            for start in range(0, len(values), length):
                for hat in hats:
                    np.correlate(values[start : start + length], hat)

        return work

    choices = [(kind, length) for kind in (np.float32, np.float64) for length in (4096, SLICE, len(speeds))]
    return prepared(speeds, *min(choices, key=lambda choice: least_time(prepared(speeds[:DAY_S], *choice), 3)))


def stumpy_work(speeds):
    """With the sliding statistics computed once for each length of window, not once for each template."""
    import numba
    import stumpy

    def work():
        shared = {}
        for hat in HATS:
            if len(hat) not in shared:
                _, mean, deviation, constant = stumpy.core.preprocess(speeds, len(hat))
                shared[len(hat)] = mean, deviation, constant
            mean, deviation, constant = shared[len(hat)]
            stumpy.mass(hat, speeds, mean, deviation, T_subseq_isconstant=constant)

    numba.set_num_threads(1)
    return work


def kernel_work(speeds, floor):
    """The best score and template wherever that reaches `floor`, in the slices that the core uses."""
    bank = bank_for(Analysis(), floor)
    slices = [lay_out(speeds[start : start + SLICE]) for start in range(0, len(speeds), SLICE)]

    def work():
        for x, runs in slices:
            correlate(x, runs, bank)

    return work


def core_work(speeds):
    feed = readings(speeds)
    return lambda: sum(len(output.events) for output in new_fleet().steps(feed))


@kernel
def multiply_and_add(values, turns):
    a, b, c, factor = load(values, 0), load(values, LANES), load(values, 2 * LANES), spread(0.5)
    for _ in range(turns):
        a, b, c = multiply_add(a, factor, factor), multiply_add(b, factor, factor), multiply_add(c, factor, factor)
    store(values, 0, a + b + c)


def peak_flops():
    """What this core does on independent float32 multiply-adds that never leave its registers."""
    values, turns = np.ones(3 * LANES, np.float32), 2_000_000
    return 2 * 3 * LANES * turns / least_time(lambda: multiply_and_add(values, turns), 20)


def flops_per_sample():
    """Additions, multiplications and divisions; not comparisons, nor the integer sums."""
    groups = bank_for(Analysis()).groups
    return sum(
        14 * phase["pairs"].max() + (2 * phase["pairs"] * phase["size"] + phase["size"] + 3).sum() for phase in groups
    )


def main():
    from threadpoolctl import threadpool_info, threadpool_limits

    print("BLAS:", *(f"{pool['internal_api']} {pool.get('architecture')}" for pool in threadpool_info()))
    print("Million samples a second. `kernel` is as the monitor runs it; `full` also finds the scores under 0.85.")
    print("Targets for the kernel: 50 times numpy, 150 times stumpy")
    print("They take turns, and each figure is the median of the rounds.")
    print(
        "days  kernel    full  whole core   numpy  stumpy  kernel/numpy (range)  full/numpy  kernel/stumpy  full/stumpy"
    )
    fastest = 0.0
    with threadpool_limits(1):
        for days, rounds in ((1, 9), (10, 5), (100, 3)):
            speeds = wind(days * DAY_S)
            works = [core_work(speeds), kernel_work(speeds, 0), kernel_work(speeds, Analysis().event_score)]
            works += [numpy_work(speeds), stumpy_work(speeds)] if days <= 10 else [numpy_work(speeds)]
            times = np.full((rounds, 5), np.nan)
            times[:, : len(works)] = [[mean_time(work) for work in works] for _ in range(rounds)]
            core, full, own, numpy, mass = times.T
            rates = len(speeds) / 1e6 / np.median([own, full, core, numpy, mass], axis=1)
            ratios = np.median([numpy / own, numpy / full, mass / own, mass / full], axis=1)
            fastest = max(fastest, len(speeds) / full.min())
            print("{:4} {:7.1f} {:7.1f} {:11.1f} {:7.2f} {:7.3f}".format(days, *rates), end="")
            print(f"{ratios[0]:14.1f} ({min(numpy / own):2.0f}-{max(numpy / own):2.0f})", end="")
            print("{:12.1f} {:14.0f} {:12.0f}".format(*ratios[1:]), flush=True)
    done, peak = fastest * flops_per_sample(), peak_flops()
    print(f"Arithmetic in full: {done / 1e9:.0f} of {peak / 1e9:.0f} GFLOP/s, {100 * done / peak:.0f} % of the peak")


if __name__ == "__main__":
    main()
