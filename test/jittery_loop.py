"""Many closed loops at once, with any gap, delay, disturbance and sensor error that are stated."""

from types import SimpleNamespace

import numpy as np

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.arrays import corners

TICKS = 4  # in a period


def run_loops(certificate, starts, periods, nominal=None, late=False, plant=None, **options):
    """Even runs have the longest gaps and delays and a steady bias; in odd ones all is random.

    `nominal(x)` gives one run's command; by default it is an extreme that changes now and then.
    In a `late` loop an extreme input acts until the first command does. Half of the runs tell the
    filter the time. Gives the states at each tick, and for each run its steps.
    """
    problem, random, count = certificate.problem, np.random.default_rng(0), len(starts)
    tick, extremes = problem.timing.period / TICKS, problem.input_set.vertices
    delay, gusts = int(problem.timing.delay / tick + 1e-9), corners(problem.disturbances)
    filters, steps = [SafetyFilter(certificate, **options) for _ in starts], [[] for _ in starts]
    x, rate = np.array(starts, float), (plant or problem).rate
    u, pushes, w = (random.choice(each, count) for each in (extremes, extremes, gusts))
    errors, due, queues, states = random.choice([-1, 1], x.shape), [0] * count, [[] for _ in x], []
    for now in range(periods * TICKS):
        for run, safety in enumerate(filters):
            if now == due[run]:
                if run % 2:
                    errors[run] = random.choice([-1, 1], x.shape[1])
                    if random.random() < 0.05:
                        pushes[run], w[run] = random.choice(extremes), random.choice(gusts)
                wanted = nominal(x[run]) if nominal else pushes[run]
                time = 1.7e9 + now * tick if run % 4 < 2 else None
                result = safety.step(x[run] + errors[run] * problem.sensor_error, wanted, time)
                claims = {"guaranteed": safety.guaranteed, "broken": safety.broken_assumption}
                steps[run].append(SimpleNamespace(tick=now, **result._asdict(), **claims))
                lag = random.integers(delay + 1) if run % 2 else delay
                queues[run].append((now + lag * (late or now > 0), result.u))
                due[run] += random.integers(1, TICKS + 1) if run % 2 else TICKS
            while queues[run] and queues[run][0][0] <= now:
                u[run] = queues[run].pop(0)[1]
        x = x + tick * _mean_rate(rate, x, u, w, tick)
        states.append(x)
    return np.array(states), steps


def _mean_rate(rate, x, u, w, tick):
    rates = [rate(x, u, w)]
    for share in 0.5, 0.5, 1:
        rates.append(rate(x + share * tick * rates[-1], u, w))
    return (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3]) / 6
