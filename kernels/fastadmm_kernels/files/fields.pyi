from enum import IntEnum

class Layout(IntEnum):
    FREE = 0
    FIXED = 1
    UNICODE = 2
