include "analysis.pxd"
