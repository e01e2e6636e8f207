"""NumPyro's SVI on the logistic regression, tuned on a grid and stopped as soon as it reaches the goal."""

import itertools
import math
import time
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import SVI, TraceMeanField_ELBO
from protocol import Arrays, Job, results, serve

PARTICLES = (16, 64, 4, 1)
RATES = (0.3, 0.1, 1.0, 0.03, 0.01)
DECAYS = (0.3, 0.1, 1.0, 0.03, 0.01, 0.0)  # Adam's rate at step t is rate / (1 + decay·t)
SEEDS = 5
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(96)


class Setting(NamedTuple):
    particles: int
    rate: float
    decay: float


class SVIRunner:
    def __init__(self, job: Job) -> None:
        numpyro.enable_x64()
        self.start, self.given = job.load()
        self.signed = self.given["x"] * (2 * self.given["y"][:, None] - 1)
        self.advance = {n: jax.jit(partial(self.steps, n)) for n in PARTICLES}
        svi = self.svi(Setting(1, 0.1, 0.0))
        self.starts = [svi.init(jax.random.key(seed)) for seed in range(SEEDS)]
        self.tune()
        self.note = f"Adam at {self.best.rate}/(1 + {self.best.decay}·t), {self.best.particles} particles, {self.counts} steps"

    def model(self) -> None:
        beta = numpyro.sample("beta", dist.Normal().expand([self.signed.shape[1]]).to_event(1))
        numpyro.sample("y", dist.Bernoulli(logits=self.given["x"] @ beta).to_event(1), obs=self.given["y"])

    def guide(self) -> None:
        sd = numpyro.param("sd", self.start["sd"], constraint=dist.constraints.softplus_positive)
        numpyro.sample("beta", dist.Normal(numpyro.param("mean", self.start["mean"]), sd).to_event(1))

    def svi(self, s: Setting) -> SVI:
        adam = numpyro.optim.Adam(lambda t: s.rate / (1 + s.decay * t))
        return SVI(self.model, self.guide, adam, TraceMeanField_ELBO(s.particles))

    def steps(self, particles: int, rate: float, decay: float, state: Any, count: int) -> Any:
        """Returns the state after that many more steps, and its parameters."""
        svi = self.svi(Setting(particles, rate, decay))
        svi.init(jax.random.key(0))  # update needs the constraints that this finds
        state = jax.lax.fori_loop(0, count, lambda _, s: svi.update(s)[0], state)
        return state, svi.get_params(state)

    def exact_loss(self, params: dict[str, jax.Array]) -> float:
        mean, sd = np.asarray(params["mean"]), np.asarray(params["sd"])
        margins = (self.signed @ mean)[:, None] + np.sqrt(self.signed**2 @ sd**2)[:, None] * NODES
        misfit = np.logaddexp(0, -margins).sum(0) @ WEIGHTS / WEIGHTS.sum()
        return float(misfit + np.sum((mean**2 + sd**2 - 1) / 2 - np.log(sd)))

    def step_time(self, particles: int) -> float:
        times = []
        for _ in range(6):
            began = time.perf_counter()
            jax.block_until_ready(self.advance[particles](0.1, 0.1, self.starts[0], 50))
            times.append((time.perf_counter() - began) / 50)
        return min(times)

    def steps_needed(self, s: Setting, most: float, fineness: int) -> list[int] | None:
        """Returns each seed's steps to the goal, or None if together they are more than most."""
        counts: list[int] = []
        for state in self.starts:
            done, loss = 0, math.inf
            while not loss <= self.given["goal"][0]:
                stride = 1 + done // fineness
                done += stride
                if sum(counts) + done > most or done > most * 2 / SEEDS:
                    return None
                state, params = self.advance[s.particles](s.rate, s.decay, state, stride)
                loss = self.exact_loss(params)
            counts.append(done)
        return counts

    def tune(self) -> None:
        least = math.inf
        for particles in PARTICLES:
            step_time = self.step_time(particles)
            for rate, decay in itertools.product(RATES, DECAYS):
                setting = Setting(particles, rate, decay)
                if counts := self.steps_needed(setting, min(least / step_time, 50_000), 10):
                    self.best, self.counts, least = setting, counts, sum(counts) * step_time
        if math.isinf(least):
            raise RuntimeError("no setting on the grid reaches the goal")
        self.counts = self.steps_needed(self.best, 50_000, 50_000) or self.counts

    def run(self, count: int) -> float:
        particles, rate, decay = self.best
        for _ in range(count):
            self.fits = [
                jax.block_until_ready(self.advance[particles](rate, decay, state, steps))[1]
                for state, steps in zip(self.starts, self.counts, strict=True)
            ]
        return 0

    def report(self) -> Arrays:
        """Returns the fits, and the loss and gradient of one particle at the start."""
        key = jax.random.key(0)
        loss, gradient = jax.jit(jax.value_and_grad(lambda p: TraceMeanField_ELBO().loss(key, p, self.model, self.guide)))(self.start)
        beta = numpyro.handlers.trace(numpyro.handlers.seed(self.guide, jax.random.split(key)[1])).get_trace()["beta"]["value"]
        return {
            "loss": np.array([loss]),
            "noise": np.asarray((beta - self.start["mean"]) / self.start["sd"]),
            "fits": np.asarray(jnp.stack([jnp.concatenate([fit["mean"], fit["sd"]]) for fit in self.fits])),
            **results(gradient),
        }


if __name__ == "__main__":
    serve(SVIRunner)
