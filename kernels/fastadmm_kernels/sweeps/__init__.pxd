include "updates.pxd"
include "sweeps.pxd"
