/* The runtime, as one translation unit in which nothing but the FMI functions is visible. */
#include <float.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"
#include "model.h"

#include "instance.c"
#include "linear.c"
#include "newton.c"
#include "loops.c"
#include "evaluate.c"
#include "events.c"
#include "integrator.c"
#include "fmi_common.c"
#include "fmi_variables.c"
#include "fmi_simulation.c"
