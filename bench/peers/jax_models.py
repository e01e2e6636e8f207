"""The workloads' losses in JAX. Each takes parameters, a minibatch and noise."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from protocol import Arrays, Job, observation_places

Params = dict[str, Array]
Pair = tuple[Array, Array]
Loss = Callable[[Params, Array, Array], Array]

LOG_SQRT_2PI = math.log(2 * math.pi) / 2


def dense(p: Params, name: str, x: Array) -> Array:
    return x @ p[name + ".weight"] + p[name + ".bias"]


def standard_kl(mean: Array, log_scale: Array) -> Array:
    return jnp.sum((mean**2 + jnp.exp(2 * log_scale) - 1) / 2 - log_scale)


def cross_entropy(logits: Array, labels: Array) -> Array:
    picked = jnp.take_along_axis(logits, labels.reshape(-1, 1), axis=1)
    return jnp.mean(jax.nn.logsumexp(logits, axis=1) - picked[:, 0])


def vae(job: Job, _: Arrays) -> Loss:
    def loss(p: Params, images: Array, noise: Array) -> Array:
        x = images.astype(jnp.float32) / 255
        h = jax.nn.relu(dense(p, "encoder.0", x))
        mean, log_scale = dense(p, "encoder.mean", h), dense(p, "encoder.logScale", h)
        z = (mean + jnp.exp(log_scale) * noise).reshape(job.samples * job.batch, -1)
        logits = dense(p, "decoder.logits", jax.nn.relu(dense(p, "decoder.0", z)))
        logits = logits.reshape(job.samples, job.batch, -1)
        misfit = jnp.sum(jax.nn.softplus(logits) - x * logits) / job.samples
        return (misfit + standard_kl(mean, log_scale)) / job.batch

    return loss


def lstm(job: Job, _: Arrays) -> Loss:
    def loss(p: Params, windows: Array, _: Array) -> Array:
        def step(state: Pair, projected: Array) -> tuple[Pair, Array]:
            i, f, g, o = jnp.split(projected + state[0] @ p["lstm.hidden"], 4, axis=1)
            cell = jax.nn.sigmoid(f) * state[1] + jax.nn.sigmoid(i) * jnp.tanh(g)
            hidden = jax.nn.sigmoid(o) * jnp.tanh(cell)
            return (hidden, cell), hidden

        text = windows.T.astype(jnp.int32)
        projected = p["embedding.weight"][text[:-1].ravel()] @ p["lstm.input"] + p["lstm.bias"]
        zeros = jnp.zeros((job.batch, job.units))
        hidden = jax.lax.scan(step, (zeros, zeros), projected.reshape(job.length, job.batch, -1))[1]
        return cross_entropy(dense(p, "logits", hidden.reshape(-1, job.units)), text[1:])

    return loss


def attention(job: Job, _: Arrays) -> Loss:
    def normalise(x: Array) -> Array:
        return jax.nn.standardize(x, epsilon=1e-5)

    def loss(p: Params, windows: Array, _: Array) -> Array:
        text = windows.astype(jnp.int32)
        x = (p["embedding.weight"][text[:, :-1]] + p["position"]).reshape(-1, job.units)
        q, k, v = (dense(p, name, normalise(x)).reshape(job.batch, job.length, 4, -1) for name in ("query", "key", "value"))
        x += dense(p, "mix", jax.nn.dot_product_attention(q, k, v, is_causal=True).reshape(x.shape))
        x += dense(p, "narrow", jax.nn.relu(dense(p, "widen", normalise(x))))
        return cross_entropy(dense(p, "logits", normalise(x)), text[:, 1:])

    return loss


def planar(_: Job, __: Arrays) -> Loss:
    def layer(z: Pair, weights: tuple[Array, Array, Array]) -> tuple[Pair, Array]:
        w, u, b = weights
        tanh = jnp.tanh(w[0] * z[0] + w[1] * z[1] + b)
        return (z[0] + u[0] * tanh, z[1] + u[1] * tanh), tanh

    def loss(p: Params, _: Array, noise: Array) -> Array:
        w, u = p["w"], p["u"]
        wu = jnp.sum(w * u, axis=1, keepdims=True)
        gain = jnp.where(wu < 0, jnp.expm1(jnp.minimum(wu, 0)) * (1 - 1e-4), wu)
        u += (gain - wu) / jnp.maximum(jnp.sum(w * w, axis=1, keepdims=True), 1e-18) * w
        z = (noise * jnp.exp(p["flow.0.logScale"]) + p["flow.0.shift"]).T
        (z1, z2), tanh = jax.lax.scan(layer, (z[0], z[1]), (w, u, p["b"]))
        log_det = jnp.sum(p["flow.0.logScale"]) + jnp.sum(jnp.log(1 + (1 - tanh**2) * gain), axis=0)
        ring = (jnp.sqrt(z1**2 + z2**2 + 1e-24) - 2) ** 2 / 0.32
        energy = ring - jnp.logaddexp(-((z1 - 2) ** 2) / 0.72, -((z1 + 2) ** 2) / 0.72)
        return jnp.mean(energy - jnp.sum(noise**2, axis=1) / 2 - log_det) - 2 * LOG_SQRT_2PI

    return loss


def ode(job: Job, given: Arrays) -> Loss:
    h = float(given["times"][-1]) / job.length
    places = observation_places(given["times"].tolist(), job.length)

    def loss(p: Params, _: Array, noise: Array) -> Array:
        mean, sd = jax.nn.softplus(p["mean"]), jax.nn.softplus(p["sd"])
        prey, predators, a, b, c, d = jnp.abs(mean + sd * noise).T

        def slope(x: Array, y: Array) -> Pair:
            return x * (a - b * y), y * (c * x - d)

        def step(u: Pair, _: None) -> tuple[Pair, Pair]:
            x, y = u
            x1, y1 = slope(x, y)
            x2, y2 = slope(x + h / 2 * x1, y + h / 2 * y1)
            x3, y3 = slope(x + h / 2 * x2, y + h / 2 * y2)
            x4, y4 = slope(x + h * x3, y + h * y3)
            u = x + h / 6 * (x1 + 2 * (x2 + x3) + x4), y + h / 6 * (y1 + 2 * (y2 + y3) + y4)
            return u, u

        paths = jax.lax.scan(step, (prey, predators), length=job.length)[1]
        last = jnp.array([place for place, _ in places[1:]]) - 1
        past = jnp.array([share for _, share in places[1:]])[:, None]
        misfit = 0.0
        for first, path, observed in zip((prey, predators), paths, given["observed"].T, strict=True):
            solution = jnp.vstack([first, path[last] + past * (path[last - 1] - path[last])])
            misfit += jnp.sum((solution - observed[:, None]) ** 2) / (2 * 0.1**2 * job.samples)
        kl = standard_kl((mean - given["prior.mean"]) / given["prior.sd"], jnp.log(sd / given["prior.sd"]))
        return misfit + kl + given["observed"].size * (math.log(0.1) + LOG_SQRT_2PI)

    return loss


def logreg(job: Job, given: Arrays) -> Loss:
    signed = given["x"] * (2 * given["y"][:, None] - 1)

    def loss(p: Params, _: Array, noise: Array) -> Array:
        margins = (p["mean"] + jnp.abs(p["sd"]) * noise) @ signed.T
        return jnp.sum(jax.nn.softplus(-margins)) / job.samples + standard_kl(p["mean"], jnp.log(jnp.abs(p["sd"])))

    return loss


MODELS: dict[str, Callable[[Job, Arrays], Loss]] = {
    "vae": vae, "lstm": lstm, "attention": attention, "planar": planar, "ode": ode, "logreg": logreg,
}
