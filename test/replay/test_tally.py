"""The sum of what a filter would have done."""

from itertools import product

from uis_cbf_ros.nodes.common.faults import Fault
from uis_cbf_ros.nodes.filter.tally import Tally


def test_causes_stay_few_and_none_gets_the_steps_of_another():
    tally = Tally()
    texts = [f"a gap of {gap} ms" for gap in (61, 7.5e3)] + list(
        map("".join, product(*["abcd"] * 4))
    )
    for second, text in enumerate(texts):
        for _ in range(2):
            tally.report(Fault.GAP, text, second)
        tally.count_step(guaranteed=False, asked=2, kept=1)
    others, gaps, *rest = tally.causes
    assert (gaps.steps, gaps.first) == (2, 0) and len(rest) < 70
    assert others.steps + gaps.steps + len(rest) == tally.steps == len(texts)
    assert (tally.guaranteed, tally.kept) == (0, 0.5)
    assert sum("Remedy" in line for line in tally.lines()) == 1
