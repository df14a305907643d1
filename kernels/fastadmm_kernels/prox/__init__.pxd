include "proximal.pxd"
include "term.pxd"
