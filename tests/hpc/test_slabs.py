"""What is divided into slabs is what one rank finds. tests/ranks has the same on real ranks."""

import gc
import pickle
from dataclasses import replace

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import prior_context, relative_error

import hpcfwi as hf
from hpcfwi.hpc import slabs
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.ranks import Worker
from hpcfwi.inverse.optimisers.preconditioner import probing_preconditioner


class PoolInOneProcess:
    def __init__(self, size):
        self.size, self.workers = size, [Worker(Communicator()) for _ in range(size)]

    def scatter(self, method, parts):
        sent = pickle.loads(pickle.dumps(parts))
        return [method(worker, part) for worker, part in zip(self.workers, sent, strict=True)]


@settings(max_examples=25)
@given(st.integers(2, 260), st.integers(2, 9), st.floats(10, 90))
@example(251, 4, 35.0)
def test_the_prior_and_the_preconditioner_do_not_depend_on_the_slabs(nx, ranks, wavelength):
    rng, shape = np.random.default_rng(nx), (2, 7, nx)
    active = rng.random(shape[1:]) > 0.1
    alone = replace(prior_context(shape), active=active, wavelength=wavelength)
    x, vector, *probes = rng.standard_normal((8, *shape))

    def results(context):
        prior = hf.GeologicalPrior().field(x, context, 0.3)
        inverse = probing_preconditioner(
            np.array(probes), prior, context, active & (x < 1), windowed=True
        )
        return prior.gradient, prior.hessian(vector), prior.value(vector), inverse(vector)

    divided = results(replace(alone, slabs=slabs.Slabs(PoolInOneProcess(ranks))))
    for found, expected in zip(divided, results(alone), strict=True):
        assert relative_error(found, expected) < 1e-9


def test_the_ranks_share_a_built_in_rocks_derivatives_and_then_let_go_of_them():
    porosity = np.random.default_rng(0).uniform(0.1, 0.3, (3, 40))
    model = hf.EarthModel(hf.Grid((3, 40), 5.0), "han", porosity=porosity, clay=0.2, saturation=0.9)
    pool = PoolInOneProcess(3)
    for _ in range(3):
        found = model.property_jacobian(slabs.Slabs(pool))
        gc.collect()
    np.testing.assert_allclose(found, model.property_jacobian(), rtol=1e-14)
    assert [len(slabs._held[worker]) for worker in pool.workers] == [1, 1, 1]
