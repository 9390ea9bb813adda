"""Random problems in which features meet. COMBINED_SEEDS=0:300 runs that range of seeds."""

import os
from collections import Counter
from functools import cache

import pytest
from problem_generator import choice_for
from seed_trial import try_seed

# Together they have each kind. In 175, a factor that brakes has limits, which 0.1.0 lost.
QUICK = [11, 18, 19, 25, 175]
SLOW = [seed for seed in range(20) if seed not in QUICK]
KINDS = {"mesh", "polytope", "settles", "brakes", "product"}

if chosen := os.environ.get("COMBINED_SEEDS"):
    BATCHES = {"chosen": (range(*map(int, chosen.split(":"))), ())}
else:
    BATCHES = {"quick": (QUICK, ()), "slow": (SLOW, pytest.mark.slow)}

trial_of = cache(try_seed)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=marks) for seeds, marks in BATCHES.values() for seed in seeds]
)
def test_every_promise_is_kept(seed):
    trial = trial_of(seed)
    result = " ".join(sorted(trial.kinds)) or trial.refusal
    print(f"seed {seed}, {choice_for(seed)[0].__name__}: {result} {dict(trial.statuses)}")
    assert not trial.faults, "\n".join([*trial.faults, "", trial.text])


@pytest.mark.parametrize(
    "seeds", [pytest.param(seeds, marks=marks, id=name) for name, (seeds, marks) in BATCHES.items()]
)
def test_enough_is_promised(seeds):
    """Or refusing every problem, or never saying `guaranteed`, would pass."""
    proven = [trial for trial in map(trial_of, seeds) if trial.kinds]
    filtered = [trial for trial in proven if trial.has_inputs]
    guaranteed = [trial for trial in filtered if trial.statuses]
    held_back = [trial for trial in guaranteed if set(trial.statuses) != {"passed"}]
    kinds = Counter(kind for trial in proven for kind in trial.kinds)
    print(
        f"{len(seeds)} seeds, {len(proven)} sets {dict(kinds)}, {len(filtered)} filters, "
        f"{len(guaranteed)} guaranteed, {len(held_back)} held a command back"
    )
    assert len(proven) >= 0.5 * len(seeds)
    assert len(guaranteed) >= 0.8 * len(filtered)
    assert len(held_back) >= 0.6 * len(filtered)
    assert set(kinds) == KINDS or (chosen and len(seeds) < len(SLOW))
