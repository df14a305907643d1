"""Removes what moves from a simulated video. Needs scikit-image and Matplotlib."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import fastadmm as fa

rng, scene = np.random.default_rng(0), data.camera()[::4, ::4] / 255
y, x = np.indices(scene.shape)
frames = np.array([scene * light for light in rng.uniform(0.8, 1, 60)])
for t, frame in enumerate(frames):
    frame[np.hypot(x - 2.1 * t, y - 95 - 15 * np.sin(t / 5)) < 9] = 1
    frame[np.hypot(x - 128 + 2 * t, y - 10 - t / 3) < 6] = 0

result = fa.robust_pca(frames.reshape(len(frames), -1))
print(result)

panels = {"a frame": frames, "low rank": result["low_rank"], "sparse": abs(result["sparse"])}
figure, axes = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
for ax, (title, video) in zip(axes, panels.items(), strict=True):
    ax.imshow(video[20].reshape(scene.shape), cmap="gray", vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("background.png")
