"""Random episodes of Gymnasium's environments, without and with the wrapper."""

import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from certificates import certificate_file, parser_for
from tables import microseconds, percent, print_header, print_row
from threadpoolctl import threadpool_limits

from uis_cbf_ros import Certificate
from uis_cbf_ros.gymnasium import SafetyWrapper

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
import gym_plants

PROBLEMS = {
    "gym_pendulum": "Pendulum-v1",
    "gym_inverted_pendulum": "InvertedPendulum-v5",
    "gym_cartpole": "CartPole-v1, continuous",
}
STEPS = {"gym_pendulum": 200, "gym_inverted_pendulum": 100, "gym_cartpole": 100}
LONGEST_HOLD = 50  # steps. Every other episode holds its random actions, which pushes harder


@threadpool_limits.wrap(1)
def episodes(name: str, path: Path, most_steps: int, seeds: range) -> Counter[str]:
    """A failure is a termination, or a true state beyond the problem's limits."""
    certificate, totals = Certificate.load(path), Counter[str]()
    state = gym_plants.pendulum_state if name == "gym_pendulum" else None
    safe = SafetyWrapper(gym_plants.make(name), certificate, state, reset_inside=True)
    for seed in seeds:
        for env, label in (safe.env, "unfiltered"), (safe, "filtered"):
            safe.reset(seed=seed)  # the same start for both
            safe.action_space.seed(seed)
            hold = 1 + seed % 2 * (seed // 2 % LONGEST_HOLD)
            for step in range(most_steps):
                if step % hold == 0:
                    action = safe.action_space.sample()
                began = time.process_time()
                _, _, terminated, truncated, info = env.step(action)
                if report := info.get("safety"):
                    totals["nanoseconds"] += round(1e9 * (time.process_time() - began))
                    totals.update(["steps", report["status"]])
                    totals["guaranteed"] += report["guaranteed"]
                has_failed = terminated or certificate.problem.violates(gym_plants.true_state(env))
                if has_failed or truncated:
                    totals[label] += bool(has_failed)
                    break
    return totals


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--steps", type=int, help="at most, in an episode")
    parser.add_argument("--jobs", type=int, default=2)
    options, failed = parser.parse_args(), []
    failures = "Failures, unfiltered", "Failures, filtered"
    print_header("Environment", "Episodes", *failures, "Steps", "Guaranteed", "Passed", "Mean step")
    for name in options.problems:
        path = certificate_file(options.folder, name)
        run = partial(episodes, name, path, options.steps or STEPS[name])
        seeds = [range(first, options.episodes, options.jobs) for first in range(options.jobs)]
        with ProcessPoolExecutor(options.jobs) as pool:
            totals = sum(pool.map(run, seeds), Counter[str]())
        steps = totals["steps"]
        counts = options.episodes, totals["unfiltered"], totals["filtered"], steps
        print_row(
            PROBLEMS[name],
            *(f"{count:,}" for count in counts),
            *(percent(totals[key] / steps) for key in ("guaranteed", "passed")),
            microseconds(totals["nanoseconds"] / 1e9 / steps),
        )
        if totals["filtered"] or totals["guaranteed"] < steps:
            failed.append(name)
    if failed:
        raise SystemExit(f"the guarantee did not hold for {', '.join(failed)}")


if __name__ == "__main__":
    main()
