include "smooth.pxd"
