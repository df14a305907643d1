"""The proximal map that one node takes of its own function."""

from fastadmm.distributed.local._base import Local, LocalBlock
from fastadmm.distributed.local._choice import local_of

__all__ = ["Local", "LocalBlock", "local_of"]
