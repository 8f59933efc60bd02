// ADMM on the box alone, in float64.
using Real = double;
#include "box.cuh"
