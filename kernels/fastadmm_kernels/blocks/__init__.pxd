include "structured.pxd"
include "analysis.pxd"
