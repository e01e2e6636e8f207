"""JAX: "jax" is one jitted call for each operation, and "jax-loop" one for a whole turn."""

import os
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax_models import MODELS, Params
from protocol import BETA1, BETA2, EPSILON, RATE, Arrays, Job, results, serve

# Has XLA compile a whole loop as one kernel, which makes a loop over small arrays several times faster.
FUSE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"


class State(NamedTuple):
    done: Array
    loss: Array
    params: Params
    first: Params  # Adam's first moment, or else the operation's result
    second: Params


def adam(state: State, loss: Array, gradient: Params) -> State:
    t = state.done + 1
    first = {name: BETA1 * state.first[name] + (1 - BETA1) * g for name, g in gradient.items()}
    second = {name: BETA2 * state.second[name] + (1 - BETA2) * g * g for name, g in gradient.items()}
    root = jnp.sqrt(1 - BETA2**t)
    rate = RATE * root / (1 - BETA1**t)
    params = {name: p - rate * first[name] / (jnp.sqrt(second[name]) + EPSILON * root) for name, p in state.params.items()}
    return State(t, loss, params, first, second)


class JaxRunner:
    def __init__(self, job: Job) -> None:
        # The regression's only loops are the generator's, so one variant is left to share them among threads.
        if job.model in ("planar", "ode") or (job.model, job.system) == ("logreg", "jax-loop"):
            os.environ["XLA_FLAGS"] = FUSE_LOOPS
        start, given = job.load()
        self.job, self.note = job, ""
        self.dtype = next(iter(start.values())).dtype
        jax.config.update("jax_enable_x64", bool(self.dtype == np.float64))
        self.data = jax.device_put({name: given.pop(name) for name in ("table", "order") if name in given})
        self.direction = {name: given.get("direction/" + name) for name in start}
        self.model = MODELS[job.model](job, given)
        if job.fixed_noise:
            self.data["noise"] = jax.jit(self.draw)(0)

        def zeros() -> Params:
            return {name: jnp.array(np.zeros_like(p)) for name, p in start.items()}

        second = zeros() if job.task == "step" else {}
        self.state = jax.device_put(State(np.int32(0), self.dtype.type(0), start, zeros(), second))
        self.call = jax.jit(self.repeat if job.system == "jax-loop" else self.operate, donate_argnums=0)

    def draw(self, done: Array) -> Array:
        key = jax.random.fold_in(jax.random.key(0), done)
        return jax.random.normal(key, self.job.noise_shape(), self.dtype)

    def operate(self, state: State, data: Params) -> State:
        job, batch = self.job, None
        if job.batch:
            first = state.done % (job.rows // job.batch) * job.batch
            batch = data["table"][jax.lax.dynamic_slice_in_dim(data["order"], first, job.batch)]
        noise = data["noise"] if job.fixed_noise else self.draw(state.done)
        differentiate = jax.value_and_grad(lambda p: self.model(p, batch, noise))
        if job.task == "hvp":
            (loss, _), (_, result) = jax.jvp(differentiate, (state.params,), (self.direction,))
        else:
            loss, result = differentiate(state.params)
        if job.task == "step":
            return adam(state, loss, result)
        return State(state.done + 1, loss, state.params, result, {})

    def repeat(self, state: State, data: Params, count: Array) -> State:
        last: State = jax.lax.fori_loop(0, count, lambda _, s: self.operate(s, data), state)
        return last

    def run(self, count: int) -> float:
        if self.job.system == "jax-loop":
            self.state = self.call(self.state, self.data, count)
        else:
            for _ in range(count):
                self.state = self.call(self.state, self.data)
        return float(jax.block_until_ready(self.state).loss)

    def report(self) -> Arrays:
        share = 1 - BETA1 if self.job.task == "step" else 1  # of the gradient in Adam's first moment
        report = results({name: np.asarray(a) / share for name, a in self.state.first.items()})
        if self.job.noise_shape():
            report["noise"] = np.asarray(jax.jit(self.draw)(0))
        return report


if __name__ == "__main__":
    serve(JaxRunner)
