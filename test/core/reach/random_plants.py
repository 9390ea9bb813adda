"""Random plants with a backup law, and their true paths under any timing that they state."""

import numpy as np

from uis_cbf_ros import Problem
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.implicit.design import LawTuning, design
from uis_cbf_ros.synthesis.implicit.equilibria import equilibria_through
from uis_cbf_ros.synthesis.implicit.terminal_sets import with_terminal_sets

TICKS = 8  # in a period; a fourth-order step of one tick errs by less than 1e-9 here
BENDS = ["sin({0})*{1}", "{0}*{1}", "tanh({0})**3", "abs({0})*{1}", "(1 - cos({0}))", "{0}**3"]
PUSHES = ["{u}", "{u}*cos({x})", "tanh({u})", "clip({u}, -0.8, 0.9)", "{u}*(1 + 0.3*sin({x}))"]


def random_text(random, brakes):
    """Chains of integrators, each driven by one input, and bent by the others."""
    lengths = random.choice([1, 2, 3], random.integers(1, 3)) if not brakes else [2, 2]
    chains = [[f"x{j}_{k}" for k in range(length)] for j, length in enumerate(lengths)]
    names, rates = [name for chain in chains for name in chain], {}
    movers = [chain[-1] for chain in chains] if brakes else names
    for j, chain in enumerate(chains):
        rates |= dict(zip(chain, chain[1:], strict=False))
        bend = random.choice(BENDS).format(*random.choice(movers, 2))
        push = random.choice(PUSHES).format(u=f"u{j}", x=random.choice(names))
        gust = f"w*{chain[-1]}" if brakes else f"w + {random.uniform(-1, 0.5):.2f}*{chain[0]}"
        rates[chain[-1]] = f"3*{push} + 0.2*u0 + {random.normal(0, 0.3):.2f}*{bend} + {gust}"
        rates[chain[-1]] += f" - {random.choice([0, 0, 4])}*{chain[-1]}"
    period, noise = random.choice([0.01, 0.02, 0.04]), random.choice([0, 1e-3, 1e-2]) * (not brakes)
    gusts = random.choice([1e-9, 0.02, 0.1])
    return f"""
states: {dict.fromkeys(names, (-2, 2))}
inputs: { {f"u{j}": (-1, 1.3) for j in range(len(chains))} }
disturbances: {{w: [-{gusts:.9f}, {gusts:.9f}]}}
dynamics: {rates}
timing: {{period: {period}, delay: {period * random.choice([0, 0.25, 1, 1.5])}}}
sensor_error: {dict.fromkeys(names, float(noise))}
""".replace("(-2, 2)", "[-2, 2]").replace("(-1, 1.3)", "[-1, 1.3]")


def random_law(seed, brakes=False):
    """The first plant, from this seed on, for which a random regulator has an ending."""
    random = np.random.default_rng(seed)
    while True:
        frame = Frame(Problem.parse(random_text(random, brakes)))
        zero = np.append(np.zeros(frame.n), frame.inputs.scaled(np.zeros(frame.m)))
        rest = equilibria_through(frame, zero)
        weights = np.append(random.normal(2, 1, frame.n), np.zeros(frame.m))
        tuning = LawTuning(
            brakes, weights, 1.0, random.uniform(0.1, 0.6), random.choice([0, 12, 256])
        )
        designed = design(frame, rest, np.full(len(rest.free), 2.0), tuning)
        if designed and (laws := with_terminal_sets(frame, designed)):
            return frame.problem, laws


def true_paths(problem, backup, state, others, seconds, runs=300):
    """(ticks + 1, runs, n). Each run keeps to extremes, and changes them at a rate of its own."""
    random, tick = np.random.default_rng(0), problem.timing.period / TICKS
    n, delay, every = len(state), round(problem.timing.delay / tick), np.arange(runs)
    restless = random.choice([0, 0.003, 0.02, 0.5], (runs, 1))
    signs = random.choice([-1.0, 1.0], (runs, n + 3))  # the errors, the gust, the gap, the lag
    x = state + signs[:, :n] * problem.sensor_error * random.choice([-1, 1], (runs, n))
    ticks = int(seconds / tick)
    queue, due, last = (
        np.full((ticks + delay + 1, runs, len(backup.gain)), np.nan),
        0 * every,
        0 * every,
    )
    u, paths = np.zeros(queue.shape[1:]), [x]
    boosts, boosted = backup.boosts, np.ones((runs, len(backup.boosts.pushes)), bool)
    if others is not None:
        u = np.where(random.random(u.shape) < 0.5, *others[0].T)
    for now in range(ticks):
        signs = np.where(random.random(signs.shape) < restless, -signs, signs)
        offsets = x + signs[:, :n] * problem.sensor_error - backup.setpoint[:n]
        demands, steps = backup.setpoint[n:] + offsets @ backup.gain.T, due == now
        if boosted.size:
            is_past = (offsets + backup.setpoint[:n]) @ boosts.normals.T >= boosts.thresholds
            boosted &= ~(is_past & steps[:, None])
            demands += boosted @ boosts.pushes
        sent = demands.clip(*backup.limits.T)
        lag = np.where(signs[:, -1] > 0, delay, 0)
        if now == 0:
            lag = 0 * lag if others is None else lag
            sent = sent if others is None or len(others) == 1 else 0 * sent + others[1, :, 0]
        last = np.where(steps, np.maximum(last, now + lag), last)  # commands act in order
        queue[last[steps], every[steps]] = sent[steps]
        due = due + steps * np.where(signs[:, -2] > 0, TICKS, random.integers(1, 3, runs))
        u = np.where(np.isnan(queue[now]), u, queue[now])
        x = _advance(problem, x, u, signs[:, n : n + 1] * problem.disturbances[0, 1], tick)
        paths.append(x)
    return tick * np.arange(ticks + 1), np.array(paths)


def _advance(problem, x, u, w, tick):
    rates = [problem.rate(x, u, w)]
    for share in 0.5, 0.5, 1:
        rates.append(problem.rate(x + share * tick * rates[-1], u, w))
    return x + tick * (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3]) / 6
