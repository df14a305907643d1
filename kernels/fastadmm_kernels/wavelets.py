"""One Haar step along one axis of a flat array, seen as (outer, length, inner)."""

from typing import Any

from fastadmm_kernels._jit import FLAG, READ, SIZE, WRITE, kernel


@kernel(READ, WRITE, SIZE, SIZE, FLAG)
def haar_step(x: Any, out: Any, length: int, inner: int, inverse: bool) -> None:
    """Pairs become their sums and then their differences, over √2. An odd last line stays."""
    block, half, root = length * inner, length // 2 * inner, 0.5**0.5
    for top in range(0, len(x), block):
        given, made = x[top : top + block], out[top : top + block]
        if inner == 1 and inverse:
            details = given[half:]
            for i in range(half):
                made[2 * i] = root * (given[i] + details[i])
                made[2 * i + 1] = root * (given[i] - details[i])
        elif inner == 1:
            details = made[half:]
            for i in range(half):
                made[i] = root * (given[2 * i] + given[2 * i + 1])
                details[i] = root * (given[2 * i] - given[2 * i + 1])
        else:
            for k in range(0, half, inner):
                pair, split = (2 * k, 2 * k + inner), (k, half + k)
                source, target = (split, pair) if inverse else (pair, split)
                a, b = given[source[0] :], given[source[1] :]
                sums, differences = made[target[0] :], made[target[1] :]
                for i in range(inner):
                    sums[i] = root * (a[i] + b[i])
                for i in range(inner):
                    differences[i] = root * (a[i] - b[i])
        for i in range(2 * half, block):
            made[i] = given[i]
