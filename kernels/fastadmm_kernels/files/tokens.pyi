from fastadmm_kernels.files.builder import Builder

class Tokens:
    def __init__(self, builder: Builder, text: bytes | bytearray) -> None: ...
