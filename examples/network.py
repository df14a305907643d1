"""Finds a sparse network among variables that two hidden causes also drive. Needs Matplotlib."""

import matplotlib.pyplot as plt
import numpy as np

import fastadmm as fa

rng, size, samples = np.random.default_rng(0), 40, 4000
ring = np.roll(np.eye(size), 1, axis=1)
ring[range(0, 15, 3), range(18, 38, 4)] = 1
truth = np.eye(size) - 0.3 * (ring + ring.T)
X = rng.multivariate_normal(np.zeros(size), np.linalg.inv(truth), samples)
X += 0.7 * rng.standard_normal((samples, 2)) @ rng.choice([-1, 1], (2, size))

S = np.corrcoef(X.T)
panels = {
    "truth": truth,
    "graphical lasso": fa.graphical_lasso(S, 0.04).x,
    "with latent variables": fa.graphical_lasso(S, 0.04, latent=0.2).x,
}

places = np.exp(2j * np.pi * np.arange(size) / size)
figure, axes = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
for ax, (title, precision) in zip(axes, panels.items(), strict=True):
    ends = places[np.argwhere(np.triu(precision, 1))].T
    ax.plot(ends.real, ends.imag, color="tab:blue", linewidth=0.7)
    ax.plot(places.real, places.imag, "k.")
    ax.set(title=f"{title}\n{ends.shape[1]} edges", aspect=1, xticks=[], yticks=[])
figure.savefig("network.png")
