"""Fits v0 and epsilon to the prices of Asian puts, by gradient descent through exact paths. It needs PyTorch."""

import numpy as np
import torch

import gpu_threehalves as th

MARKET = th.Model(spot=100, v0=0.06, kappa=22.84, theta=0.218, epsilon=8.56, rho=-0.7)
DATES, STRIKES = np.arange(1, 7) / 24, [90, 95, 100, 105, 110]


def fit(steps: int = 150) -> tuple[float, float]:
    quoted = torch.tensor(th.price(MARKET, th.Asian(strike=STRIKES, times=DATES, kind="put"), seed=1).value)
    logs = torch.tensor([0.1, 5.0], dtype=torch.float64).log().requires_grad_()  # of v0 and epsilon, a poor guess
    optimiser = torch.optim.Adam([logs], lr=0.05)
    for _ in range(steps):
        v0, epsilon = logs.exp()
        paths = th.simulate_torch(MARKET, DATES, 2**14, seed=2, sampler="sobol", v0=v0, epsilon=epsilon)
        averages = paths.spot.mean(dim=1, keepdim=True)
        prices = (averages.new_tensor(STRIKES) - averages).relu().mean(dim=0).cpu()  # the rate is 0
        optimiser.zero_grad()
        (prices / quoted).log().square().sum().backward()
        optimiser.step()
    v0, epsilon = logs.exp().tolist()
    return v0, epsilon


if __name__ == "__main__":
    print("v0 = {:.4f} and epsilon = {:.2f}".format(*fit()), f"for {MARKET.v0} and {MARKET.epsilon}")
