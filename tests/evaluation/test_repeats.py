import csv
import math
from pathlib import Path
from statistics import fmean, stdev

import pytest

from oktopus_ryu.evaluation import plots
from oktopus_ryu.evaluation.repeats import half_width, summarised

OPTIONS = "--capacity 40M --algorithms spt --figures admitted --requests 20"


@pytest.mark.parametrize(("count", "t"), [(2, 12.706), (3, 4.303), (10, 2.262), (121, 1.980)])
def test_intervals_follow_students_t(count, t):
    values = range(count)
    assert half_width(values) == pytest.approx(t * stdev(values) / math.sqrt(count), rel=3e-4)


def test_a_seed_without_a_value_does_not_count_in_its_column():
    rows = [
        {"network": "n", "admitted": n, "mean_links": links, "opt_unproven_percent": n, "seed": n}
        for n, links in [(0, None), (2, 5)]
    ]
    [row] = summarised(rows)
    assert (row["admitted"], row["mean_links"], row["mean_links_ci95"]) == (1, 5, None)
    assert (row["repeats"], row["opt_unproven_percent"], "seed" in row) == (2, 2, False)


def test_repeats_are_the_mean_of_single_seeds_and_reuse_their_runs(oktopus, executed):
    command = f"evaluate topozoo/Abilene {OPTIONS}"
    alone = [oktopus(f"{command} --seed {s} --out {s}")["admitted"][0] for s in (5, 6, 7)]
    costs = [row["routing_cost"] for row in alone]
    [row] = oktopus(f"{command} --seed 5 --repeats 3 --out 5")["admitted"]
    assert len(set(costs)) == 3 and len(executed) == 3 + 2
    assert row["routing_cost"] == pytest.approx(fmean(costs))
    assert row["routing_cost_ci95"] == pytest.approx(half_width(costs))
    with Path("5/seeds/admitted.csv").open() as file:
        written = {int(each["seed"]): int(each["routing_cost"]) for each in csv.DictReader(file)}
    assert written == dict(zip((5, 6, 7), costs, strict=True))
    assert "3 seeds; error bars are 95% confidence" in Path("5/admitted.svg").read_text()

    [drawn] = plots._admitted([row]).axes[0].containers
    [[(_, low), (_, high)]] = drawn.lines[2][0].get_segments()
    assert (high - low) / 2 == pytest.approx(row["admitted_percent_ci95"])


def test_repeats_of_a_folder_shuffle_its_requests(oktopus, executed):
    oktopus("generate topozoo/Abilene --requests 20")
    oktopus(f"evaluate workloads {OPTIONS} --repeats 2")
    given, shuffled = ([session.id for session in run.workload.sessions] for run in executed)
    assert given == [f"232.1.0.{i + 1}" for i in range(20)] != shuffled
    assert sorted(given) == sorted(shuffled)
