"""The workloads' losses in PyTorch. Each takes parameters, a minibatch and noise."""

import math
from collections.abc import Callable
from typing import Any

import torch
import torch.nn.functional as F
from protocol import Job, observation_places
from torch import Tensor

Params = dict[str, Tensor]
Loss = Callable[[Params, Tensor, Tensor], Tensor]

LOG_SQRT_2PI = math.log(2 * math.pi) / 2


def is_transposed(name: str) -> bool:
    """Says whether PyTorch's layers keep the transpose of that parameter."""
    return name in ("lstm.input", "lstm.hidden") or (name.endswith(".weight") and name != "embedding.weight")


def compiled(job: Job, function: Callable[..., Any]) -> Callable[..., Any]:
    if job.system == "torch-compile":
        function = torch.compile(function, dynamic=False, fullgraph=True)
    return function


def dense(p: Params, name: str, x: Tensor) -> Tensor:
    return F.linear(x, p[name + ".weight"], p[name + ".bias"])


def standard_kl(mean: Tensor, log_scale: Tensor) -> Tensor:
    return ((mean.square() + (2 * log_scale).exp() - 1) / 2 - log_scale).sum()


def vae(job: Job, _: Params, __: Params) -> Loss:
    def loss(p: Params, images: Tensor, noise: Tensor) -> Tensor:
        x = images / 255
        h = dense(p, "encoder.0", x).relu_()
        mean, log_scale = dense(p, "encoder.mean", h), dense(p, "encoder.logScale", h)
        z = torch.addcmul(mean, log_scale.exp(), noise).flatten(0, 1)
        logits = dense(p, "decoder.logits", dense(p, "decoder.0", z).relu_()).view(job.samples, job.batch, -1)
        misfit = F.binary_cross_entropy_with_logits(logits, x.expand_as(logits), reduction="sum")
        return (misfit / job.samples + standard_kl(mean, log_scale)) / job.batch

    return compiled(job, loss)


def lstm(job: Job, params: Params, _: Params) -> Loss:
    """The recurrence is nn.LSTM, one oneDNN call, which torch.compile leaves as it is."""
    layer = torch.nn.LSTM(job.embedding, job.units)
    layer.weight_ih_l0, layer.weight_hh_l0, layer.bias_ih_l0 = (params["lstm." + name] for name in ("input", "hidden", "bias"))
    layer.bias_hh_l0.requires_grad_(False).zero_()
    head = compiled(job, lambda p, hidden, labels: F.cross_entropy(dense(p, "logits", hidden), labels))

    def loss(p: Params, windows: Tensor, _: Tensor) -> Tensor:
        text = windows.T.contiguous().long()
        hidden = layer(F.embedding(text[:-1], p["embedding.weight"]))[0]
        return head(p, hidden.flatten(0, 1), text[1:].flatten())

    return loss


def attention(job: Job, _: Params, __: Params) -> Loss:
    def normalise(x: Tensor) -> Tensor:
        return F.layer_norm(x, (job.units,))

    def loss(p: Params, windows: Tensor, _: Tensor) -> Tensor:
        text = windows.long()
        x = F.embedding(text[:, :-1], p["embedding.weight"]) + p["position"]
        h = normalise(x)
        q, k, v = (dense(p, name, h).view(job.batch, job.length, 4, -1).transpose(1, 2) for name in ("query", "key", "value"))
        x = x + dense(p, "mix", F.scaled_dot_product_attention(q, k, v, is_causal=True).transpose(1, 2).flatten(2))
        x = x + dense(p, "narrow", dense(p, "widen", normalise(x)).relu())
        return F.cross_entropy(dense(p, "logits", normalise(x)).flatten(0, 1), text[:, 1:].flatten())

    return compiled(job, loss)


def planar(job: Job, _: Params, __: Params) -> Loss:
    def loss(p: Params, _: Tensor, noise: Tensor) -> Tensor:
        w, u = p["w"], p["u"]
        wu = (w * u).sum(1, keepdim=True)
        gain = F.elu(wu, 1 - 1e-4)
        u = u + (gain - wu) / w.square().sum(1, keepdim=True).clamp_min(1e-18) * w
        z, tanhs = torch.addcmul(p["flow.0.shift"], noise, p["flow.0.logScale"].exp()), []
        for w_k, u_k, b_k in zip(w.unbind(), u.unbind(), p["b"].unbind(), strict=True):
            tanhs.append(torch.addmv(b_k, z, w_k).tanh())
            z = torch.addr(z, tanhs[-1], u_k)
        log_det = p["flow.0.logScale"].sum() + (1 + (1 - torch.stack(tanhs).square()) * gain).log().sum(0)
        ring = ((z.square().sum(1) + 1e-24).sqrt() - 2).square() / 0.32
        energy = ring - torch.logaddexp((z[:, 0] - 2).square() / -0.72, (z[:, 0] + 2).square() / -0.72)
        return (energy - noise.square().sum(1) / 2 - log_det).mean() - 2 * LOG_SQRT_2PI

    return compiled(job, loss)


def ode(job: Job, _: Params, given: Params) -> Loss:
    """torch.compile unrolls a loop, so it is given a few steps at a time."""
    h, chunk = float(given["times"][-1]) / job.length, 4
    places = observation_places(given["times"].tolist(), job.length)

    def advance(u: Tensor, rates: Tensor, couplings: Tensor, steps: int) -> Tensor:
        def slope(u: Tensor) -> Tensor:
            return u * torch.addcmul(rates, couplings, u.flip(0))

        for _ in range(steps):
            k1 = slope(u)
            k2 = slope(u.add(k1, alpha=h / 2))
            k3 = slope(u.add(k2, alpha=h / 2))
            k4 = slope(u.add(k3, alpha=h))
            u = u.add((k1 + k4).add(k2 + k3, alpha=2), alpha=h / 6)
        return u

    advance_chunk = compiled(job, lambda u, rates, couplings: advance(u, rates, couplings, chunk))

    def loss(p: Params, _: Tensor, noise: Tensor) -> Tensor:
        mean, sd = F.softplus(p["mean"]), F.softplus(p["sd"])
        prey, predators, a, b, c, d = torch.addcmul(mean, sd, noise).abs().unbind(1)
        u, field = torch.stack([prey, predators]), (torch.stack([a, -d]), torch.stack([-b, c]))
        solution, done = [u], 0
        for place, past in places[1:]:
            chunks, rest = divmod(place - 1 - done, chunk)
            for _ in range(chunks):
                u = advance_chunk(u, *field)
            before = advance(u, *field, rest)
            u, done = advance(before, *field, 1), place
            solution.append(u.lerp(before, past))
        misfit = (torch.stack(solution) - given["observed"][..., None]).square().sum() / (2 * 0.1**2 * job.samples)
        kl = standard_kl((mean - given["prior.mean"]) / given["prior.sd"], (sd / given["prior.sd"]).log())
        return misfit + kl + given["observed"].numel() * (math.log(0.1) + LOG_SQRT_2PI)

    return loss


def logreg(job: Job, _: Params, given: Params) -> Loss:
    """The worker compiles this together with its derivatives."""
    signed = given["x"] * (2 * given["y"][:, None] - 1)

    def loss(p: Params, _: Tensor, noise: Tensor) -> Tensor:
        margins = F.linear(torch.addcmul(p["mean"], p["sd"].abs(), noise), signed)
        return F.softplus(-margins, threshold=40).sum() / job.samples + standard_kl(p["mean"], p["sd"].abs().log())

    return loss


MODELS: dict[str, Callable[[Job, Params, Params], Loss]] = {
    "vae": vae, "lstm": lstm, "attention": attention, "planar": planar, "ode": ode, "logreg": logreg,
}
