"""PyTorch: "torch" is eager, "torch-serial" eager on one thread, and "torch-compile" torch.compile."""

import numpy as np
import torch
from protocol import BETA1, BETA2, EPSILON, RATE, Arrays, Job, Runner, results, serve
from torch import Tensor
from torch_models import MODELS, Params, compiled, is_transposed


def relaid(name: str, x: Tensor) -> Tensor:
    return x.T.contiguous() if is_transposed(name) else x


class TorchRunner:
    def __init__(self, job: Job) -> None:
        start, given = job.load()
        self.job, self.note, self.done = job, "", 0
        self.given = {name: torch.from_numpy(a) for name, a in given.items()}
        self.params = {name: relaid(name, torch.from_numpy(a)) for name, a in start.items()}
        self.direction = {name: self.given.get("direction/" + name) for name in start}
        self.noise = torch.empty(job.noise_shape(), dtype=next(iter(self.params.values())).dtype).normal_()
        self.result: Params = {}
        if job.system == "torch-compile" and job.model == "logreg":
            self.operate = compiled(job, self.transform)
        else:
            self.params = {name: torch.nn.Parameter(p) for name, p in self.params.items()}
            self.operate = self.backpropagate
        self.model = MODELS[job.model](job, self.params, self.given)
        if job.task == "step":
            self.adam = torch.optim.Adam(self.params.values(), RATE, (BETA1, BETA2), EPSILON, fused=True)

    def transform(self, batch: Tensor, noise: Tensor) -> tuple[Params, Tensor]:
        """Differentiates by torch.func, which lets torch.compile make one graph of everything."""
        differentiate = torch.func.grad_and_value(lambda p: self.model(p, batch, noise))
        if self.job.task == "hvp":
            (_, loss), (result, _) = torch.func.jvp(differentiate, (self.params,), (self.direction,))
        else:
            result, loss = differentiate(self.params)
        return result, loss

    def backpropagate(self, batch: Tensor, noise: Tensor) -> tuple[Params, Tensor]:
        if self.job.task == "step":
            self.adam.zero_grad()
            loss = self.model(self.params, batch, noise)
            loss.backward()
            self.adam.step()
            return {}, loss
        loss, params = self.model(self.params, batch, noise), list(self.params.values())
        result = torch.autograd.grad(loss, params, create_graph=self.job.task == "hvp")
        if self.job.task == "hvp":
            result = torch.autograd.grad(result, params, list(self.direction.values()))
        return dict(zip(self.params, result, strict=True)), loss

    def run(self, count: int) -> float:
        job, batch = self.job, None
        for _ in range(count):
            if job.batch:
                first = self.done % (job.rows // job.batch) * job.batch
                batch = self.given["table"].index_select(0, self.given["order"][first : first + job.batch])
            if not job.fixed_noise:
                self.noise.normal_()
            self.result, loss = self.operate(batch, self.noise)
            self.done += 1
        return float(loss.detach())

    def report(self) -> Arrays:
        result = self.result or {name: p.grad for name, p in self.params.items()}
        report = results({name: relaid(name, x).detach().numpy() for name, x in result.items()})
        if self.job.noise_shape():
            report["noise"] = self.noise.numpy()
        return report


class SobolRunner:
    """Normal points under a fresh scramble, which takes a new engine."""

    def __init__(self, job: Job) -> None:
        self.job, self.note, self.done = job, "", 0

    def run(self, count: int) -> float:
        for _ in range(count):
            engine = torch.quasirandom.SobolEngine(self.job.units, scramble=True, seed=self.done)
            self.points = torch.special.ndtri(engine.draw(self.job.samples, dtype=torch.float64))
            self.done += 1
        return 0

    def report(self) -> Arrays:
        return {"noise": np.asarray(self.points)}


def start(job: Job) -> Runner:
    torch.set_flush_denormal(True)  # first, so that the other threads inherit it
    torch.set_num_threads(1 if job.system == "torch-serial" else job.threads)
    torch.manual_seed(0)
    return SobolRunner(job) if job.task == "points" else TorchRunner(job)


if __name__ == "__main__":
    serve(start)
