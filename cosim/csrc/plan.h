/* Taking over the plan that compiled.py has laid out. */
#ifndef FMUKF_PLAN_H
#define FMUKF_PLAN_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "engine.h"

/* Fill in the engine's plan and FMU. What they point to is appended to the list `owner`. */
bool read_plan(Engine *e, PyObject *layout, PyObject *owner);

#endif
