"""Returns for the tests of margins."""

import numpy as np
import pandas as pd

TRUTH = {"mu": 4e-4, "ar1": 0.1, "omega": 3e-6, "alpha1": 0.04, "gamma1": 0.1, "beta1": 0.88, "eta": 7.0}


def gjr_returns(days=870, seed=0, **changes):
    """An AR(1)-GJR-t series with the parameters of TRUTH."""
    mu, ar, omega, alpha, gamma, beta, eta = (TRUTH | changes).values()
    returns, variance = [0.0], 1e-4
    for shock in np.random.default_rng(seed).standard_t(eta, days) * np.sqrt(1 - 2 / eta):
        error = np.sqrt(variance) * shock
        returns.append(mu + ar * returns[-1] + error)
        variance = omega + (alpha + gamma * (error < 0)) * error**2 + beta * variance
    return np.array(returns[1:])


def real_returns(path):
    return np.log(pd.read_csv(path, index_col=0)).diff().iloc[1:]
