from hypothesis import given
from hypothesis import strategies as st

from hpcfwi.simulation.layout import share

costs = st.lists(st.tuples(st.floats(0.1, 100), st.floats(0.1, 100)), min_size=1, max_size=6)


@given(costs, st.integers(1, 40), st.integers(1, 50))
def test_every_shot_is_solved_once_and_no_rank_is_overloaded(costs, shots, ranks):
    fixed, per_shot = zip(*costs, strict=True)
    layout = share(fixed, per_shot, shots, ranks)
    assert len(layout) == ranks
    solved = sorted((task.frequency, shot) for own in layout for task in own for shot in task.shots)
    assert solved == [(f, shot) for f in range(len(costs)) for shot in range(shots)]
    loads = [
        sum(fixed[t.frequency] + len(t.shots) * per_shot[t.frequency] for t in own)
        for own in layout
    ]
    even = (sum(fixed) + shots * sum(per_shot)) / ranks
    assert max(loads) <= even + 2 * max(fixed) + max(per_shot) + 1e-3


def test_frequencies_are_shared_out_before_shots():
    layout = share([10, 10], [1, 1], shots=8, ranks=2)
    assert sorted((task.frequency, len(task.shots)) for (task,) in layout) == [(0, 8), (1, 8)]
