include "proximal.pxd"
include "term.pxd"
include "elementwise.pxd"
include "groups.pxd"
