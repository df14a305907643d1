include "descent.pxd"
