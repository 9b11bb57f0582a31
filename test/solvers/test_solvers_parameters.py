import re
from pathlib import Path

import numpy as np
import pytest
import torch
from simulation.papers import POLYNOMIALS, polynomial_sets

from handeye_gan import estimate_parameters

A, B = polynomial_sets(np.random.default_rng(0))


def quadratic(a, c):
    return c[0] + c[1] * a + c[2] * a**2


def test_the_documented_example_finds_an_answer_of_the_polynomial():
    page = (Path(__file__).resolve().parents[2] / "docs" / "papers.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    # The constant rests on one small step in b's density, and scatters most.
    assert (abs(names["c"] - POLYNOMIALS) < [1, 0.5, 0.2]).all(1).any()
    assert names["quality"] > 0.98


@pytest.mark.parametrize("answer", POLYNOMIALS, ids=["truth", "mirror"])
def test_either_answer_is_found_from_its_own_side(answer):
    a = np.linspace(-4, 3, 500)
    found, _ = estimate_parameters(quadratic, a, quadratic(a, POLYNOMIALS[0]), [0, np.sign(answer[1]) * 3, 0.5])
    np.testing.assert_allclose(found, answer, atol=0.3)


def test_rows_of_vectors_and_parameters_of_very_different_size():
    def g_a(a, x):
        return a * 1e6 * x[0] + 1e-3 * x[1:]

    a, truth = np.random.default_rng(0).exponential(size=(1000, 2)), np.array([2e-6, 3000, -1000])
    found, _ = estimate_parameters(g_a, a, g_a(a[::-1], truth), [[1e-6, 0, 0], [4e-6, 0, 0], [1e-6, 4000, 0]])
    np.testing.assert_allclose(found, truth, rtol=0.1)


def test_a_start_outside_the_functions_domain_does_not_spoil_the_others():
    found, _ = estimate_parameters(lambda a, x: a + x.sqrt(), A, A + 2, [[-1], [2]])
    np.testing.assert_allclose(found, [4], atol=0.2)


def test_quality_is_low_for_a_model_that_cannot_fit():
    assert estimate_parameters(lambda a, x: a + x, A, np.sign(A), [0])[1] < 0.6


def test_the_same_seed_gives_the_same_result_and_the_starts_stay_untouched():
    starts = np.ones((1, 3))
    first, again, other = (estimate_parameters(quadratic, A, B, starts, seed=seed)[0] for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert (starts == 1).all()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"a": A[:3]}, "a must hold at least 8"),
        ({"a": 1.0}, "a must hold at least 8"),
        ({"a": ["one"] * 9}, "a must be an array of numbers"),
        ({"b": np.r_[B, np.nan]}, "b must hold .* finite"),
        ({"b": np.ones(20)}, "same in every row"),
        ({"b": np.c_[B, B]}, "b has 2 values a row"),
        ({"starts": []}, "starts must hold at least 1"),
        ({"starts": [[1, 2, 3], [1]]}, "starts must be an array of numbers"),
        ({"starts": np.ones((2, 2, 3))}, "one guess of x in each row"),
        ({"starts": np.ones(4)}, r"does not depend on x\[3\]"),
        ({"g_a": lambda a, x: a * x.detach()[0]}, r"does not depend on x\[0\]"),
        ({"g_a": lambda a, x: a.numpy()}, "gave ndarray; expected a torch tensor"),
        ({"g_a": lambda a, x: a * torch.sqrt(-x).sum()}, "not finite from every start"),
    ],
)
def test_unusable_arguments_say_why(change, reason):
    with pytest.raises(ValueError, match=reason):
        estimate_parameters(**{"g_a": quadratic, "a": A, "b": B, "starts": np.ones(3), **change})
