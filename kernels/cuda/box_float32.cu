// ADMM on the box alone, in float32.
using Real = float;
#include "box.cuh"
