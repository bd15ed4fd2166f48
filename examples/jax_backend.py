"""Fit Weibull margins and a vine together in JAX, with vinecens as the copula's likelihood.

`differentiable_terms` makes a model's log terms a JAX function, which works under `jax.grad` and
`jax.jit`. JAX then differentiates the margins, and any optimiser or sampler can take the result.
JAX is no dependency of vinecens: install it first.
"""

import jax
import jax.numpy as jnp
import numpy as np
import vinecens as vc
from scipy.optimize import minimize

jax.config.update("jax_enable_x64", True)  # the engine works in double precision


def differentiable_terms(model, event):
    """Give the function from (u, lower, params) to each cluster's log term.

    `u` and `lower` have the shape (n, d) of `event`, and `params` has (n, p).
    """

    def call_engine(u, lower, params):
        return tuple(model.gradients(u, event, lower=lower, params=params))

    def forward(u, lower, params):
        shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in (u[:, 0], params, u, lower)]
        terms, by_params, by_u, by_lower = jax.pure_callback(
            call_engine, tuple(shapes), u, lower, params
        )
        return terms, (by_u, by_lower, by_params)

    def backward(derivatives, weights):
        return tuple(weights[:, None] * derivative for derivative in derivatives)

    terms = jax.custom_vjp(lambda u, lower, params: forward(u, lower, params)[0])
    terms.defvjp(forward, backward)
    return terms


def full_loglik(data, model):
    """Give the log-likelihood of the logs of the margins' shapes, their scales and `params`."""
    clusters, members = data.time.shape
    exact = data.left == data.right
    bounded = data.event & ~exact
    copula_terms = differentiable_terms(model, exact)

    def loglik(point):
        shape, scale, params = jnp.split(jnp.exp(point), [members, 2 * members])

        def cumulative_hazard(time, known):
            # A power of 0 or of inf has no derivative, even in a branch that is not taken.
            return (np.where(known, time, 1.0) / scale) ** shape * known

        hazard = cumulative_hazard(data.left, data.left > 0)
        lower = jnp.exp(-cumulative_hazard(data.right, bounded)) * bounded
        terms = copula_terms(jnp.exp(-hazard), lower, jnp.tile(params, (clusters, 1)))
        log_time = np.log(np.where(exact, data.left, 1.0))
        log_hazard = jnp.log(shape / scale) + (shape - 1) * (log_time - jnp.log(scale))
        return terms.sum() + ((log_hazard - hazard) * exact).sum()

    return loglik


def fit(data, model):
    """Give the maximum, and the copula's parameters there. They must all be positive."""
    loglik = full_loglik(data, model)
    loss = jax.jit(jax.value_and_grad(lambda point: -loglik(point) / len(data)))
    members = len(data.members)
    scales = np.log(np.nanmean(data.time, axis=0))
    start = np.concatenate([np.zeros(members), scales, np.zeros(len(model.param_names))])
    result = minimize(loss, start, jac=True, method="BFGS")
    return -result.fun * len(data), np.exp(result.x[2 * members :])


def simulated(n=300):
    """Give three members, of which the first is seen only at visits, and their model."""
    model = vc.Vine.dvine([0, 1, 2], ["clayton", "frank"])
    time = (-np.log(model.with_params([2, 3, 2.5]).simulate(n, rng=1))) ** (1 / 1.5)
    left = np.minimum(time, 1.5)
    right = np.where(time <= 1.5, time, np.inf)
    left[:, 0] = np.floor(4 * left[:, 0]) / 4
    right[:, 0] = np.ceil(4 * right[:, 0]) / 4
    return vc.ClusteredData.from_intervals(left, right), model


if __name__ == "__main__":
    data, model = simulated()
    maximum, params = fit(data, model)
    own = vc.fit(data, model, margins="weibull", method="joint")
    print(f"JAX and scipy   {maximum:.3f}  {params.round(2)}")
    print(f"method='joint'  {own.full_loglik:.3f}  {own.params.round(2)}")
