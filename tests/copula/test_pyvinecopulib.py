import numpy as np
import pytest
import pyvinecopulib as pv
import vinecens as vc
from numpy.testing import assert_allclose
from oracles import vines


def random_peer(d, trees, rng):
    """A model built by pyvinecopulib alone, half of its edges asymmetric Tawn copulas."""

    def bicop():
        pair = vines.random_pair(rng, 0.3, *([["tawn"]] if rng.random() < 0.5 else []))
        return pv.Bicop(
            getattr(pv.BicopFamily, pair.family), pair.rotation, np.c_[list(pair.params)]
        )

    structure = pv.RVineStructure.sample(d, seeds=[int(rng.integers(1000))])
    structure.truncate(trees)
    pairs = [[bicop() for _ in range(d - 1 - k)] for k in range(trees)]
    return pv.Vinecop.from_structure(structure=structure, pair_copulas=pairs)


SHAPES = [(2, 1), (3, 2), (4, 3), (5, 4), (6, 2), (7, 1), (7, 6)]


@pytest.mark.parametrize(("d", "trees"), SHAPES)
def test_their_model_keeps_its_density_here_and_back(d, trees):
    peer = random_peer(d, trees, np.random.default_rng([d, trees]))
    u = peer.sample(50, seeds=[1])
    vine = vc.Vine.from_pyvinecopulib(peer)
    assert_allclose(vine.pdf(u), peer.pdf(u), rtol=1e-6)
    assert_allclose(vine.to_pyvinecopulib().pdf(u), peer.pdf(u), rtol=1e-6)


@pytest.mark.parametrize(("d", "trees"), SHAPES)
def test_our_model_keeps_its_density_there(d, trees):
    rng = np.random.default_rng([trees, d])
    edges = vines.random_edges(d, rng, families=["tawn", "clayton", "student"], independent=0.1)
    vine = vines.build(edges, trees)
    u = vine.simulate(50, rng=rng)
    assert_allclose(vine.to_pyvinecopulib().pdf(u), vine.pdf(u), rtol=1e-6)


def test_a_nonparametric_edge_is_refused_by_name():
    peer = pv.Vinecop.from_structure(
        structure=pv.DVineStructure([1, 2]), pair_copulas=[[pv.Bicop(pv.BicopFamily.tll)]]
    )
    with pytest.raises(vc.ModelError, match="tll"):
        vc.Vine.from_pyvinecopulib(peer)


def test_a_parameter_beyond_their_range_is_refused():
    with pytest.raises(vc.ModelError, match="80"):
        vc.Vine.dvine([0, 1], vc.PairCopula("frank", 80)).to_pyvinecopulib()


@pytest.mark.parametrize(
    "pair",
    [
        vc.PairCopula("bb1", [0, 2]),
        vc.PairCopula("bb1", [0, 2], rotation=90),
        vc.PairCopula("bb7", [2, 0]),
        vc.PairCopula("frank", 0),
    ],
)
def test_a_family_at_its_limit_converts_to_the_equal_simpler_one(pair):
    vine = vc.Vine.dvine([0, 1], pair)
    u = vine.simulate(20, rng=1)
    np.testing.assert_allclose(vine.to_pyvinecopulib().pdf(u), vine.pdf(u), rtol=1e-8)
