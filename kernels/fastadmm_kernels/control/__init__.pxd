include "algorithm.pxd"
include "measuring.pxd"
include "run.pxd"
