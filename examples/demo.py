"""A sparse group lasso on real data, and a problem in three blocks."""

import numpy as np
from sklearn.datasets import load_digits

import fastadmm as fa
from fastadmm import functions as fn

digits = load_digits()

print("Which pixels tell a 3 from an 8? A sparse group lasso, with a group for each image row.\n")
chosen = np.isin(digits.target, [3, 8])
pixels = digits.data[chosen] - digits.data[chosen].mean(axis=0)
labels = np.where(digits.target[chosen] == 3, 1.0, -1.0)
fit = fa.sparse_group_lasso(pixels, labels, groups=8, lam_l1=60, lam_group=120, verbose=True)
print()
for row in fit.x.reshape(8, 8):
    print("   ", " ".join("3" if weight > 0 else "8" if weight < 0 else "." for weight in row))
right = np.mean(np.sign(pixels @ fit.x) == labels)
print(f"\n{np.count_nonzero(fit.x)} of 64 pixels fit {right:.1%} of the {len(labels)} images.\n")

print("Images of a 0, split into common strokes, stray marks and noise: three blocks.\n")
zeros = digits.data[digits.target == 0] / 16
problem = fa.Problem(
    [
        fa.Block(fn.Nuclear(), name="strokes"),
        fa.Block(fn.L1(0.15), name="marks"),
        fa.Block(fn.SquaredL2(0.6), name="noise"),
    ],
    rhs=zeros,
)
parts = fa.solve(problem, verbose=True)
rank, share = np.linalg.matrix_rank(parts["strokes"]), np.mean(parts["marks"] != 0)
print(f"\nThe strokes have rank {rank}, and the marks cover {share:.1%} of the pixels.")
