"""NumPyro's NUTS on a named table: four chains of 1,000 draws after 1,000 of warm-up.

The predictors are orthonormalised and the group effects non-centred, which is what makes NUTS fast.
It prints the summary that `quasigrad fit --json` does.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpy.typing import NDArray
from numpyro.infer import MCMC, NUTS
from protocol import Arrays

Table = NDArray[Any]
Likelihood = Callable[[jax.Array], None]  # of the linear predictor


def kidiq(t: Table) -> tuple[Arrays, Likelihood]:
    def likelihood(linear: jax.Array) -> None:
        numpyro.sample("y", dist.Normal(linear, numpyro.sample("sigma", dist.HalfCauchy(2.5))), obs=t["kid_score"])

    return {"mom_hs": t["mom_hs"], "mom_iq": t["mom_iq"], "mom_hs:mom_iq": t["mom_hs"] * t["mom_iq"]}, likelihood


def wells(t: Table) -> tuple[Arrays, Likelihood]:
    def likelihood(linear: jax.Array) -> None:
        numpyro.sample("y", dist.Bernoulli(logits=linear), obs=(t["switch"] == "yes").astype(float))

    return {name: t[name] for name in ("distance", "arsenic", "education")} | {"associationyes": t["association"] == "yes"}, likelihood


def sleepstudy(t: Table) -> tuple[Arrays, Likelihood]:
    subjects, subject = np.unique(t["Subject"], return_inverse=True)
    scale = t["Reaction"].std()

    def likelihood(linear: jax.Array) -> None:
        sd = numpyro.sample("sd", dist.HalfNormal(scale / np.array([1, t["Days"].std()])))
        root = sd[:, None] * numpyro.sample("correlation", dist.LKJCholesky(2, 1.0))
        effects = (root @ numpyro.sample("z", dist.Normal().expand([2, len(subjects)])))[:, subject]
        sigma = numpyro.sample("sigma", dist.HalfNormal(scale))
        numpyro.sample("y", dist.Normal(linear + effects[0] + effects[1] * t["Days"], sigma), obs=t["Reaction"])

    return {"Days": t["Days"]}, likelihood


def main(name: str, path: str) -> None:
    numpyro.set_host_device_count(4)
    numpyro.enable_x64()
    table = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    predictors, likelihood = {"kidiq": kidiq, "wells": wells, "sleepstudy": sleepstudy}[name](table)
    q, r = np.linalg.qr(np.column_stack([np.ones(len(table)), *predictors.values()]))
    root_rows = np.sqrt(len(table))

    def model() -> None:
        likelihood((q * root_rows) @ numpyro.sample("rotated", dist.ImproperUniform(dist.constraints.real, (), (len(r),))))

    began = time.perf_counter()
    mcmc = MCMC(NUTS(model), num_warmup=1000, num_samples=1000, num_chains=4, progress_bar=False)
    mcmc.run(jax.random.key(0))
    samples = {site: np.asarray(values) for site, values in mcmc.get_samples().items()}
    draws = dict(zip(["(Intercept)", *predictors], np.linalg.solve(r / root_rows, samples["rotated"].T), strict=True))
    if "sigma" in samples:
        draws["sigma"] = samples["sigma"]
    parameters = {site: {"mean": values.mean(), "sd": values.std()} for site, values in draws.items()}
    print(json.dumps({"parameters": parameters, "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main(*sys.argv[1:])
