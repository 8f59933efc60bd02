"""The sampler under dimod's own checks."""

import unittest

import dimod
import dimod.testing
import pytest

from lef.dimod import LEFSampler


@dimod.testing.load_sampler_bqm_tests(LEFSampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_interface(self):
        dimod.testing.assert_sampler_api(LEFSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("seed", range(3))
def test_finds_the_ground_state(seed, vartype):
    bqm = dimod.generators.gnp_random_bqm(
        [*"fedcbaxyz", (0, 1), 7], 0.6, vartype, random_state=seed
    )
    bqm.add_linear_from((v, -1.5) for v in list(bqm.variables))
    before, samples = bqm.copy(), LEFSampler().sample(bqm, num_reads=3, seed=seed)
    dimod.testing.assert_sampleset_energies(samples, bqm)
    assert samples.first.energy == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy)
    assert len(samples) == 3 and bqm == before


def test_unknown_parameter_warns():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
        samples = LEFSampler().sample_qubo({("a", "a"): -1}, num_sweeps=5)
    assert samples.first.sample == {"a": 1}


def test_the_controls():
    bqm = dimod.generators.gnp_random_bqm(8, 0.6, "SPIN", random_state=0)
    exact = sorted(dimod.ExactSolver().sample(bqm).record.energy)
    samples = LEFSampler().sample(bqm, solutions=4, threads=1)
    assert sorted(samples.record.energy) == pytest.approx(exact[:4])
    assert len(LEFSampler().sample(bqm, num_reads=5, target=exact[0] + 1e-9)) == 1
